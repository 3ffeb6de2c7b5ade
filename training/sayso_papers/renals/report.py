"""Measures a bundle through the service's decoder, and prints the tables."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import binomtest

from sayso.bundles.archive import Bundle
from sayso.options import Options
from sayso_papers.common.decoding import transcribe
from sayso_papers.common.experiment import print_table
from sayso_papers.renals.comparison import CLAIMS
from sayso_papers.renals.phonology import Pronunciations
from sayso_papers.renals.scorers import WeightedLogs
from sayso_papers.renals.systems import System
from sayso_papers.renals.words import Followers, coverage, pairs_of
from sayso_train.evaluation.scoring import rate, tally

FREE, PAIRS = "words", "word-pairs"  # the grammars' names
_COLUMNS = {FREE: "No grammar", PAIRS: "Word pairs"}

Sentences = Sequence[Sequence[str]]


class Outcome(NamedTuple):
    system: System
    bundle: Bundle
    dev_errors: int
    errors: Mapping[str, np.ndarray]  # grammar -> word errors in each test sentence


def served_errors(bundle: Bundle, sentences: Sentences, audio: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    errors = {}
    for grammar in _COLUMNS:
        heard = transcribe(bundle, audio, Options(grammar=grammar))
        errors[grammar] = np.array([tally([pair]).errors for pair in zip(sentences, heard, strict=True)])
    return errors


def _sign_test(first: np.ndarray, second: np.ndarray) -> str:
    better, worse = int((second < first).sum()), int((second > first).sum())
    return f"{better}:{worse}, p = {binomtest(better, better + worse).pvalue if better + worse else 1:.2g}"


def print_systems(outcomes: Sequence[Outcome], dev_words: int, test_words: int) -> None:
    rows = [
        [
            system.name,
            f"{system.scorer.size:,}",
            f"{system.penalty:g}",
            system.scorer.weight if isinstance(system.scorer, WeightedLogs) else "",
            rate(dev_errors, dev_words),
            *(rate(int(errors[grammar].sum()), test_words) for grammar in _COLUMNS),
        ]
        for system, _, dev_errors, errors in outcomes
    ]
    print_table("Word error", ["System", "Parameters", "Penalty", "λ1", "Dev, word pairs", *_COLUMNS.values()], rows)
    errors_of = {outcome.system.name: outcome.errors for outcome in outcomes}
    print_table(
        "Test sentences in which the second system is better:worse, with a sign test",
        ["First", "Second", *_COLUMNS.values()],
        ([a, b, *(_sign_test(errors_of[a][name], errors_of[b][name]) for name in _COLUMNS)] for a, b in CLAIMS),
    )


def print_grammars(grammars: Mapping[str, Followers], train: Sentences, test: Sentences) -> None:
    pairs, said = pairs_of(test), set(pairs_of(train))
    rows = []
    for name, title in _COLUMNS.items():
        perplexity, refused = coverage(grammars[name], test)
        rows.append([title, f"{perplexity:.0f}", rate(refused, len(pairs))])
    rows.append(["Only the pairs said in training", "", rate(sum(pair not in said for pair in pairs), len(pairs))])
    print_table("Grammars on the test sentences", ["Grammar", "Perplexity", "Pairs refused"], rows)


def print_rules(pronunciations: Pronunciations) -> None:
    rows = [
        [
            rule.name,
            ", ".join(f"{to or 'deleted'} {p:.2f}" for to, p in zip(rule.outcomes, probabilities[1:], strict=True)),
        ]
        for rule, probabilities in pronunciations.probabilities.items()
    ]
    print_table("Learned probabilities of the phonological rules", ["Rule", "Outcomes"], rows)
