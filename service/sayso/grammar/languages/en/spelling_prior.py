"""The prior on English spellings."""

from functools import partial

from sayso.grammar.languages import spelling_prior_of
from sayso.grammar.spelling_prior import SpellingPrior

__all__ = ["SpellingPrior", "shared_spelling_prior"]

shared_spelling_prior = partial(spelling_prior_of, "en")
