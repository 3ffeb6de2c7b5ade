PYTHON ?= python3
BIN := .venv/bin

.PHONY: serve test format

serve: .venv/.serve
	$(BIN)/sayso serve $(ARGS)

test: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@# mypy works while the tests wait for servers and clocks.
	$(BIN)/mypy & types=$$!; $(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS); tests=$$?; wait $$types && exit $$tests

format: .venv/.test
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.serve: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.test: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[train,dev]'
	touch $@
