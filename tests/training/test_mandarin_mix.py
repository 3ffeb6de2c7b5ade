from dataclasses import replace

import pytest

from sayso_train import jobs
from sayso_train.cli.arguments import checked_data
from sayso_train.train.trainer import Schedule
from tests.training.manifests import write_manifest


@pytest.mark.parametrize(
    ("changes", "is_drawn"),
    [
        ({}, True),
        ({"speaker": "gcin5"}, False),
        ({"group": "synthetic-train"}, True),
        ({"group": "synthetic-train", "text": "shu1 ru1"}, False),
    ],
)
def test_what_the_recipe_leaves_out_is_not_drawn_as_new_data(changes, is_drawn, tmp_path):
    write_manifest(tmp_path / "zh" / "syllables-train.jsonl", ["shu1"], "zh")
    with checked_data("zh", None) as validation:
        job = jobs.training_job(jobs.find_recipe("zh"), Schedule(0), [tmp_path], tmp_path, [], None, validation)
    clip = replace(job.clips[0], **changes)
    assert any(source.weight and source.wanted(clip) for source in job.recipe.mix) == is_drawn
