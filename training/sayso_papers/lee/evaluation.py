"""Counts the syllables that a system gets wrong."""

from collections.abc import Sequence
from time import process_time
from typing import NamedTuple

import torch

from sayso.bundles.archive import Bundle
from sayso.classic.feedback import searcher
from sayso.options import Options
from sayso.search.viterbi import Search
from sayso_papers.common.decoding import ScoreDecoder, transcribe
from sayso_papers.lee import inputs
from sayso_papers.lee.splits import toneless
from sayso_papers.lee.systems import System
from sayso_train.evaluation.scoring import rate, tally
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import Clip

_RATE = inputs.FEATURES.sample_rate
_FORCED_BEAM = 6  # as the service widens it for one syllable at min_confidence=0


class Outcome(NamedTuple):
    errors: int
    clips: int
    cost: float  # CPU ms for a second of audio, in the networks and the search

    def __str__(self) -> str:
        return rate(self.errors, self.clips)


class EvaluationSet:
    """Clips whose features are computed once, for all systems."""

    def __init__(self, rows_of: inputs.RowsOf, clips: Sequence[Clip]) -> None:
        self.said, self.audio = [toneless(clip) for clip in clips], load_audio(clips, _RATE)
        self._rows = [rows_of(samples, 1) for samples in self.audio]

    @torch.no_grad()
    def outcome(self, system: System, bundle: Bundle) -> Outcome:
        """The paper's task: which one syllable is it? `bundle` is the system's, and lends its search."""
        new_search = searcher(bundle) if bundle.manifest.scoring else Search
        decode = ScoreDecoder(bundle.manifest, Options(length=1), new_search, _FORCED_BEAM)
        errors, began = 0, process_time()
        for said, rows in zip(self.said, self._rows, strict=True):
            errors += decode(system(*inputs.windows(rows[None]))[0].numpy()) != [said]
        return Outcome(errors, len(self.said), 1000 * (process_time() - began) * _RATE / sum(map(len, self.audio)))

    def served(self, bundle: Bundle, options: Options) -> str:
        """The error rate from audio, through all of the service's decoder."""
        return tally(
            zip(([said] for said in self.said), transcribe(bundle, self.audio, options), strict=True)
        ).error_rate
