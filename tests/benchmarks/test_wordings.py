"""The benchmark of wordings keeps its halves apart, and counts rightly."""

import re
from collections import Counter

import pytest

from benchmarks.wordings.lines import KINDS, read_lines
from benchmarks.wordings.outcomes import Outcome, table
from sayso import Result

VALUES = re.compile(
    r"\b(oh|zero|one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve|\w+teen|\w+ty|hundred|thousand"
    r"|first|second|third|(four|fif|six|seven|eigh|nin|ten|twelf|\w+teen|\w+tie)th|dollars|cents|\w+day|tomorrow"
    r"|january|february|march|april|may|june|july|august|\w+ber|o'clock)\b|[ap]\.m\.|[零一二两三四五六七八九十百千万]"
)


def frames(split):
    """What is left of each sentence and each pure trap without its numbers and dates."""
    lines = [line for line in read_lines(split) if line.kind == "sentence" or line.right == ("no_match",)]
    return {" ".join(re.findall(r"[\w']+", VALUES.sub(" ", line.said.lower()))) for line in lines} - {""}


def test_no_frame_or_trap_is_in_both_splits():
    assert len(frames("dev")) > 250
    assert frames("dev") & frames("test") == set()


@pytest.mark.parametrize("split", ["dev", "test"])
def test_a_split_has_every_kind_and_as_many_traps_as_answers(split):
    kinds = Counter(line.kind for line in read_lines(split))
    assert kinds.keys() == KINDS.keys() and kinds.total() >= 400
    assert kinds["trap"] >= kinds["sentence"] + kinds["wording"]


def test_the_table_counts_right_refused_and_wrong():
    line = next(read_lines("dev", ["en"], ["sentence"]))

    def outcome(status, text, confidence):
        rest = {"input": "speech", "words": [], "alternatives": [], "model": "en", "model_version": "", "duration": 1}
        return Outcome(line, Result(status=status, text=text, confidence=confidence, **rest))

    right = line.right[0]
    outcomes = [outcome("match", right, 0.95), outcome("match", "0", 0.9), outcome("command", right, 0.6)]
    outcomes += [outcome("no_match", "", 0.95), Outcome(line, None)]
    assert list(table(outcomes))[-1] == "| all | All | 1/5 (20.0%) | 2/5 (40.0%) | 2/5 (40.0%) | 1/2 (50.0%) |"
