"""Imports flow one way through the layout."""

import ast
from pathlib import Path

SERVICE = Path(__file__).parents[1] / "service" / "sayso"
LAYERS = [
    {"errors", "schema", "options", "results", "saved_text"},
    {"audio"},
    {"features"},
    {"acoustic"},
    {"grammar"},
    {"search"},
    {"bundles"},
    {"recognition"},
    {"recognizer", "settings", "store"},
    {"api", "protocols"},
    {"client", "load"},
    {"cli", "__init__", "__main__"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_no_module_imports_from_a_later_layer():
    wrong = []
    for path in SERVICE.rglob("*.py"):
        rank = RANK[Path(path.relative_to(SERVICE).parts[0]).stem]
        banned = {"torch", "sayso_train"} | ({"asyncio", "fastapi", "starlette"} if rank < RANK["api"] else set())
        for top, *inner in imports(path):
            if top in banned or (top == "sayso" and inner and RANK.get(inner[0], RANK["__init__"]) > rank):
                wrong.append(f"{path.relative_to(SERVICE)} imports {'.'.join([top, *inner])}")
    assert wrong == []
