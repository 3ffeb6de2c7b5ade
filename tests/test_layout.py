"""Imports flow one way through the layout. Parts of one layer do not import each other."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SERVICE, TRAINING = ROOT / "service" / "sayso", ROOT / "training" / "sayso_train"
PAPERS = ROOT / "training" / "sayso_papers"
LAYERS = {
    SERVICE: [
        {"errors"},
        {"jit", "schema", "results", "saved_text", "tags", "whole_files"},
        {"options", "settings"},
        {"logs", "audio", "features", "grammar"},
        {"acoustic"},
        {"search", "capture"},
        {"bundles"},
        {"classic"},
        {"model"},
        {"decoding"},
        {"intake"},
        {"turns"},
        {"engine"},
        {"self_test"},
        {"recognizer", "store"},
        {"sessions"},
        {"api", "client"},
        {"protocols", "server", "loadtest"},
        {"cli", "asgi"},
        {"__init__", "__main__"},
    ],
    SERVICE / "grammar": [
        {"topology", "vocabulary", "builtin_forms", "pronunciation", "spelling_prior"},
        {"languages"},
        {"expansions", "inventory"},
        {"constraints", "srgs", "prebuilt"},
        {"graphs", "package"},
        {"sources", "background"},
        {"frames"},
        {"word_grammar"},
        {"cache"},
        {"compiler"},
        {"active"},
        {"__init__"},
    ],
    TRAINING: [
        {"downloads", "precision"},
        {"lexicons", "networks"},
        {"alignment", "manifests"},
        {"augment", "corpora"},
        {"data", "synthesis"},
        {"recipes", "evaluation", "timings"},
        {"train", "calibration"},
        {"export"},
        {"pipeline"},
        {"jobs"},
        {"averaging", "reproduction", "review"},
        {"adaptation"},
        {"cli"},
        {"__init__", "__main__"},
    ],
    PAPERS: [{"common"}, {"cosi", "jia", "lee", "renals", "verhasselt"}, {"__init__"}],
}


def imports(folder):
    """(the part of `folder` that imports, the dotted name that it imports)"""
    for path in folder.rglob("*.py"):
        part = Path(path.relative_to(folder).parts[0]).stem
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((part, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((part, f"{node.module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("folder", LAYERS, ids=lambda folder: folder.name)
def test_a_part_imports_only_from_earlier_layers(folder):
    rank = {part: number for number, parts in enumerate(LAYERS[folder]) for part in parts}
    package = ".".join(folder.relative_to(ROOT).parts[1:]) + "."
    inner = {
        (part, name.removeprefix(package).partition(".")[0])
        for part, name in imports(folder)
        if name.startswith(package)
    }
    assert inner
    assert {
        (part, other) for part, other in inner if other != part and rank.get(other, rank["__init__"]) >= rank[part]
    } == set()


@pytest.mark.parametrize(
    ("libraries", "users"),
    [
        ({"torch", "sayso_train", "sayso_papers"}, set()),
        ({"fastapi", "starlette"}, {"api", "protocols"}),
        ({"uvicorn"}, {"server"}),
        ({"asyncio"}, {"sessions", "api", "protocols", "server", "client", "loadtest"}),
    ],
)
def test_only_some_parts_of_the_service_use(libraries, users):
    assert {part for part, name in imports(SERVICE) if name.partition(".")[0] in libraries} == users


def test_only_the_paper_command_leads_from_training_to_the_papers():
    assert {part for part, name in imports(TRAINING) if name.startswith("sayso_papers")} == {"cli"}
    assert {part for part, name in imports(TRAINING / "cli") if name.startswith("sayso_papers")} == {"papers"}


def test_the_decoder_reads_no_clock_and_starts_no_thread():
    used = {name.partition(".")[0] for _, name in imports(SERVICE / "decoding")}
    assert "numpy" in used and not used & {"time", "threading", "concurrent"}
