"""What is kept on disk is used only where building it again would give the same."""

from dataclasses import replace

import numpy as np
import pytest

from sayso.grammar import prebuilt
from sayso.grammar.background import background_of
from sayso.grammar.inventory import Inventory
from sayso.recognizer import open_model

INVENTORY = Inventory("en", {}, "units")


@pytest.fixture
def counted(monkeypatch, tmp_path):
    """A function that gives the number of times that it has really run."""
    monkeypatch.setattr(prebuilt, "FOLDER", tmp_path / "kept")
    runs = []
    return prebuilt.prebuilt(lambda inventory, *arguments: runs.append(0) or len(runs))


def test_it_is_built_once_for_each_language_and_arguments(counted):
    asked = [(INVENTORY, "a"), (INVENTORY, "b"), (replace(INVENTORY, language="it"), "a")]
    assert [counted(*arguments) for arguments in asked * 2] == [1, 2, 3] * 2


def test_other_units_other_sources_and_damage_have_it_built_again(counted, monkeypatch):
    assert [counted(replace(INVENTORY, digest="other")), counted(INVENTORY), counted(INVENTORY)] == [1, 2, 2]
    monkeypatch.setattr(prebuilt, "_SOURCES", "upgraded")
    assert counted(INVENTORY) == 3
    (path,) = prebuilt.FOLDER.iterdir()
    path.write_bytes(path.read_bytes()[:-1])
    assert [counted(INVENTORY), counted(INVENTORY)] == [4, 4]


def test_a_folder_that_cannot_be_written_is_no_error(counted):
    prebuilt.FOLDER.touch()
    assert [counted(INVENTORY), counted(INVENTORY)] == [1, 2]


def test_a_kept_background_is_the_one_that_was_built(monkeypatch, tmp_path):
    inventory = open_model("it").grammars.inventory
    monkeypatch.setattr(prebuilt, "FOLDER", tmp_path)
    built, kept = (background_of.__wrapped__(inventory) for _ in range(2))
    assert built[1:] == kept[1:] and all(map(np.array_equal, built.tree, kept.tree))
    assert all(array.flags.writeable for array in kept.tree)  # or the search would be compiled for another type
