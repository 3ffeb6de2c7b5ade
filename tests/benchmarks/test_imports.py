"""The benchmarks stand without the tests, and do not rot as the code that they measure changes."""

import importlib
import importlib.util

import pytest

from tests.test_layout import ROOT, imports

BENCHMARKS = ROOT / "benchmarks"


def test_no_benchmark_imports_from_the_tests():
    used = set(imports(BENCHMARKS))
    assert ("wordings", "sayso.Recognizer") in used
    assert {(part, name) for part, name in used if name.partition(".")[0] == "tests"} == set()


@pytest.mark.parametrize("folder", [BENCHMARKS, ROOT / "scripts"], ids=lambda folder: folder.name)
def test_what_they_import_from_the_packages_exists(folder):
    def exists(name):
        module, _, member = name.rpartition(".")
        try:
            return hasattr(importlib.import_module(module), member) or bool(importlib.util.find_spec(name))
        except ModuleNotFoundError:
            return False

    wanted = {(part, name) for part, name in imports(folder) if name.startswith("sayso") and "." in name}
    assert wanted and {(part, name) for part, name in wanted if not exists(name)} == set()
