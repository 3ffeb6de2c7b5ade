"""Chooses the word penalty and the mixing weight on development sentences, with the service's search."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from sayso.grammar.compiler import Compiler
from sayso.grammar.constraints import Constraints
from sayso.grammar.topology import SILENCE
from sayso.search.garbage import Garbage
from sayso.search.viterbi import Search
from sayso_papers.common.cepstra import Cepstra
from sayso_papers.renals.corpus import Utterance
from sayso_papers.renals.systems import SCALE, SEARCH, Estimator, System
from sayso_papers.renals.words import Followers
from sayso_train.evaluation.scoring import Tally

FIRST_PENALTY, _STEP = 30.0, 10.0  # natural logs


@dataclass(frozen=True)
class Tuner:
    utterances: Sequence[Utterance]
    followers: Followers
    cepstra: Cepstra
    phone_log_priors: Tensor

    def scores(self, system: System) -> list[np.ndarray]:
        """Each utterance's [frame, state], as the service's search would get them."""
        estimator, units = Estimator(system, self.cepstra, self.phone_log_priors), system.inventory.units
        garbage = Garbage(units.values(), units[SILENCE], estimator.acoustic.log_priors, SCALE, SEARCH.garbage_cost)
        scores = [estimator.of_cepstra(spoken.padded[None])[0].numpy() for spoken in self.utterances]
        for rows in scores:
            garbage.normalise_scores(rows, garbage.new_paths())
        return scores

    def errors(self, system: System, scores: Sequence[np.ndarray]) -> int:
        compiler = Compiler({"": system.vocabulary(self.followers)}, system.lexicon, system.inventory.units)
        loop, tally = compiler.compile(Constraints("")).loop, Tally()
        for spoken, rows in zip(self.utterances, scores, strict=True):
            search = Search(loop.tree, loop.rule, SEARCH.beam, SEARCH.max_active)
            search.advance(rows)
            heard = [loop.phrases[said.phrase].word for path in search.paths() for said in path.phrases]
            tally.add(spoken.words, heard)
        return tally.errors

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
