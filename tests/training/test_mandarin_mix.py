from dataclasses import replace
from random import Random

import pytest

from sayso_train import jobs
from sayso_train.cli.arguments import validating
from sayso_train.synthesis.mandarin import mandarin
from sayso_train.train.trainer import Schedule
from tests.training.manifests import write_manifest


@pytest.mark.parametrize(
    ("changes", "is_drawn"),
    [({}, True), ({"speaker": "gcin5"}, False), ({"group": "synthetic-train"}, True)],
)
def test_what_the_recipe_leaves_out_is_not_drawn_as_new_data(changes, is_drawn, tmp_path):
    write_manifest(tmp_path / "zh" / "syllables-train.jsonl", ["shu1"], "zh")
    with validating() as validation:
        job = jobs.training_job(jobs.find_recipe("zh"), Schedule(0), [tmp_path], tmp_path, [], None, validation)
    clip = replace(job.clips[0], **changes)
    assert any(source.weight and source.wanted(clip) for source in job.recipe.mix) == is_drawn


@pytest.mark.parametrize(("name", "is_noted"), [("syllables", False), ("names", True)])
def test_clips_that_get_the_share_of_new_data_are_counted_aloud(name, is_noted, tmp_path):
    write_manifest(tmp_path / "zh" / f"{name}-train.jsonl", ["shu1", "shu1"], "zh")
    with validating() as validation:
        jobs.training_job(jobs.find_recipe("zh"), Schedule(0), [tmp_path], tmp_path, [], None, validation)
    assert any("no place for 2 clips, such as those of names-train" in note for note in validation.notes) == is_noted


def test_the_synthesiser_is_asked_for_every_initial_but_the_r_that_it_says_wrongly():
    rng = Random(0)
    first_letters = {syllable[0] for _ in range(200) for syllable in mandarin(rng).text.split()}
    assert set("bpmfdtnlgkhjqxzcsr") - first_letters == {"r"}
