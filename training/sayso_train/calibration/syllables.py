"""Which syllables of a free Mandarin result are right."""

from collections.abc import Sequence

from sayso_train.evaluation.expectations import with_sandhi
from sayso_train.evaluation.scoring import NOTHING, paired


def right_syllables(written: Sequence[str], heard: Sequence[str]) -> list[bool]:
    """For each syllable heard, with its tone. Where the text leaves sandhi open, either tone is right."""
    if not (written and heard):
        return [False] * len(heard)
    return [said == got for said, got in paired(with_sandhi(written, heard), heard) if got != NOTHING]
