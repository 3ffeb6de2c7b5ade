from dataclasses import replace
from random import Random

from sayso.grammar.languages.en.cmudict import look_up
from sayso_train import jobs
from sayso_train.manifests.rows import ValidationReport
from sayso_train.synthesis.cache import synthetic_manifest
from sayso_train.synthesis.english_sentences import english_sentences
from sayso_train.train.trainer import Schedule
from tests.training.manifests import write_manifest


def test_every_word_of_the_script_can_be_aligned_and_every_letter_is_said():
    words = {word for seed in range(3000) for word in english_sentences(Random(seed)).text.replace(",", "").split()}
    assert [word for word in sorted(words) if not look_up(word)] == []
    assert words >= set("abcdefghijklmnopqrstuvwxyz")


def test_only_the_large_models_mix_draws_on_the_script(tmp_path):
    write_manifest(tmp_path / "data" / "en" / "digits-train.jsonl", ["4159"])
    write_manifest(synthetic_manifest("en-sentences", tmp_path), ["yes", "no"])
    recipe = replace(jobs.large_recipe("en")[0], synthetic_lines=0, sentence_lines=1)
    job = jobs.training_job(recipe, Schedule(0), [tmp_path / "data"], tmp_path, [], None, ValidationReport())
    _, sentence = job.clips
    assert not any(source.wanted(sentence) for source in job.recipe.mix)
    assert all(source.wanted(sentence) for source in recipe.large.mix)
