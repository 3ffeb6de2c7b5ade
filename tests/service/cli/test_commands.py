import json
import subprocess
import sys

import pytest

from sayso.cli import main
from tests.bundles import variant
from tests.servers import ADMIN_TOKEN, clean_environment
from tests.speech import mulaw, silence, speech, wav

SPEECH = speech("0417", pad=0.3)


@pytest.fixture
def sayso(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder of its own, and gives the exit status, the output and the errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.environ", clean_environment(model_dir=tmp_path / "models"))
    (tmp_path / "pin.wav").write_bytes(wav(SPEECH))

    def run(line):
        monkeypatch.setattr(sys, "argv", ["sayso", *line.split()])
        with pytest.raises(SystemExit) as exited:
            main()
        out, errors = capsys.readouterr()
        code = exited.value.code
        return (1, out, errors + code) if isinstance(code, str) else (code, out, errors)

    return run


@pytest.fixture(params=["in process", "through a server"])
def where(request):
    return "" if request.param == "in process" else f"--url {request.getfixturevalue('server').url}"


def test_one_file_prints_its_text_alone(sayso, where):
    assert sayso(f"recognize pin.wav --length 4 --min_confidence 0 --no-tones {where}") == (0, "0417\n", "")


def test_a_bad_file_does_not_stop_the_others(sayso, where, tmp_path):
    (tmp_path / "call.ulaw").write_bytes(mulaw(SPEECH))
    (tmp_path / "quiet.wav").write_bytes(wav(silence(1)))
    status, out, errors = sayso(f"recognize missing.wav call.ulaw quiet.wav {where}")
    assert (status, out) == (1, "call.ulaw\t0417\nquiet.wav\t\n")
    assert "missing.wav" in errors
    assert "quiet.wav: no_input" in errors


def test_json_and_a_file_of_choices(sayso, where, tmp_path):
    (tmp_path / "pins.txt").write_text("0417\r\n9999\r\n", encoding="utf-8-sig")
    result = json.loads(sayso(f"recognize pin.wav --json --choices @pins.txt {where}")[1])
    assert (result["file"], result["text"], len(result["words"])) == ("pin.wav", "0417", 4)


def test_a_grammars_file_brings_those_that_it_refers_to(sayso, where, tmp_path):
    (tmp_path / "app/parts").mkdir(parents=True)
    for name, rule in {
        "main.gram": "$<parts/first%20half.gram> one seven",
        "parts/first half.gram": "$<../zero.gram#r> four",
        "zero.gram": "zero | oh",
    }.items():
        (tmp_path / "app" / name).write_text(f"#ABNF 1.0; language en-US; root $r; public $r = {rule};")
    status, out, _ = sayso(f"recognize pin.wav --srgs @app/main.gram --min-confidence 0 {where}")
    assert (status, out.split()[1:]) == (0, ["four", "one", "seven"])


def test_a_flag_that_is_given_twice_adds_up_or_is_refused(sayso):
    assert sayso("recognize pin.wav --choices 0417 --choices 9999")[1] == "0417\n"
    assert "length is given twice" in sayso("recognize pin.wav --length 4 --length 5")[2]


def test_a_tag_comes_back(sayso, where):
    assert json.loads(sayso(f"recognize pin.wav --json --tag door-code {where}")[1])["tag"] == "door-code"


def test_a_model_is_a_path_or_a_name_in_the_model_directory(sayso, tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/mine.sayso").write_bytes(variant(1)[0])
    for model in ("mine", "models/mine.sayso"):
        assert json.loads(sayso(f"recognize pin.wav --json --model {model}")[1])["model_version"] == variant(1)[1]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("recognize pin.wav --nbest 11", 1, "nbest must be"),
        ("recognize pin.wav --endpointing false", 1, "for streams only"),
        ("recognize pin.wav --model none", 1, "no model 'none'"),
        ("recognize pin.wav --choices @none.txt", 1, "cannot read none.txt"),
        ("recognize", 2, "Missing argument"),
        ("serve --workers 0", 2, "--workers"),
    ],
)
def test_a_fault_is_explained(sayso, line, status, message):
    outcome = sayso(line)
    assert outcome[:2] == (status, "")
    assert message in outcome[2]


def test_models_are_pushed_listed_rolled_back_and_removed(sayso, server, tmp_path):
    access = f"--url {server.url} --token {ADMIN_TOKEN}"
    for label in (1, 2):
        (tmp_path / "new.sayso").write_bytes(variant(label)[0])
        assert variant(label)[1] in sayso(f"models push typed new.sayso {access}")[1]
    rows = [line.split()[:2] for line in sayso(f"models list {access}")[1].splitlines()]
    assert ["typed", variant(2)[1]] in rows
    assert variant(1)[1] in sayso(f"models rollback typed {access}")[1]
    status, _, errors = sayso(f"models remove typed --url {server.url}")
    assert (status, "admin token" in errors) == (1, True)
    assert sayso(f"models remove typed {access}")[0] == 0
    assert "typed" not in [entry["id"] for entry in json.loads(sayso(f"models list --json {access}")[1])]


def test_serving_on_a_taken_port_is_explained(server, tmp_path):
    command = [sys.executable, "-m", "sayso", "serve", "--port", str(server.port)]
    run = subprocess.run(command, env=clean_environment(model_dir=tmp_path), capture_output=True, text=True, timeout=60)
    assert (run.returncode, run.stderr.count("\n")) == (1, 1)
    assert "Give another --host or --port" in run.stderr


def test_the_command_line_and_the_supervisor_import_no_recogniser():
    code = (
        "import sys, sayso.cli, sayso.server.supervisor; print({'numba', 'onnxruntime', 'fastapi'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
