"""Chooses the word penalty and the mixing weight on development sentences, with the service's search."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from sayso_papers.common.cepstra import Cepstra
from sayso_papers.common.decoding import ScoreDecoder
from sayso_papers.renals.dataset import Utterance
from sayso_papers.renals.systems import Estimator, System, manifest_of
from sayso_papers.renals.words import Followers
from sayso_train.evaluation.scoring import tally

FIRST_PENALTY, _STEP = 30.0, 10.0  # natural logs


@dataclass(frozen=True)
class Tuner:
    utterances: Sequence[Utterance]
    followers: Followers
    cepstra: Cepstra
    phone_log_priors: Tensor

    def scores(self, system: System) -> list[np.ndarray]:
        """Each utterance's log posteriors, [frame, state]. They do not depend on the penalty."""
        estimator = Estimator(system, self.cepstra, self.phone_log_priors)
        return [estimator.of_cepstra(spoken.padded[None])[0].numpy() for spoken in self.utterances]

    def errors(self, system: System, scores: Sequence[np.ndarray]) -> int:
        acoustic = Estimator(system, self.cepstra, self.phone_log_priors).acoustic
        decode = ScoreDecoder(manifest_of(system, acoustic, {"words": self.followers}))
        return tally(zip((spoken.words for spoken in self.utterances), map(decode, scores), strict=True)).errors

    def best(self, candidates: Iterable[System], step: float = _STEP) -> tuple[System, int]:
        """Chooses among the candidates as they are, then moves the penalty by steps while errors fall.

        Returns the system and its errors.
        """
        scored = ((candidate, self.scores(candidate)) for candidate in candidates)
        fewest, best, scores = min(((self.errors(*trial), *trial) for trial in scored), key=lambda trial: trial[0])
        first = best
        for change in (step, -step):
            while change and best.penalty + change >= 0:
                moved = replace(best, penalty=best.penalty + change)
                if (errors := self.errors(moved, scores)) >= fewest:
                    break
                fewest, best = errors, moved
            if best is not first:
                break
        return best, fewest
