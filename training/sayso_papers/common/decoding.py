"""Decoding with the service's search: of stored scores, to tune a system, and of audio, to measure its bundle."""

from collections.abc import Iterable

import numpy as np

from sayso.bundles.archive import Bundle
from sayso.bundles.manifest import Manifest
from sayso.engine.offline import recognize_samples
from sayso.grammar.compiler import Compiler
from sayso.grammar.constraints.request import constraints_of
from sayso.model import garbage_model
from sayso.options import Options
from sayso.search.viterbi import NewSearch, Search
from sayso.self_test.loading import load_model
from sayso_train.evaluation.scoring import heard_symbols


class ScoreDecoder:
    """Decodes log posteriors as a bundle with this manifest would. Settings can be tried without exporting a graph."""

    def __init__(
        self, manifest: Manifest, options: Options | None = None, new_search: NewSearch = Search, beam_factor: float = 1
    ) -> None:
        units, search = manifest.units, manifest.search
        constraints = constraints_of(options or Options(), manifest.default_grammar)
        self._grammar = Compiler(manifest.grammars, manifest.lexicon, units).compile(constraints)
        self._garbage = garbage_model(manifest)
        self._new_search, self._beam, self._max_active = new_search, beam_factor * search.beam, search.max_active

    def __call__(self, log_posteriors: np.ndarray) -> list[str]:
        """From one utterance's [step, state] to the symbols of the best path, or none if no path ends."""
        scores, compiled = log_posteriors.copy(), self._grammar.compiled
        self._garbage.normalise_scores(scores, self._garbage.new_paths())
        search = self._new_search(compiled.tree, self._grammar.dfa, self._beam, self._max_active, 1)
        search.advance(scores)
        values = (compiled.values[word.phrase] for path in search.paths() for word in path.phrases)
        return [compiled.alphabet.symbols[symbol] for value in values for symbol in value]


def transcribe(bundle: Bundle, audio: Iterable[np.ndarray], options: Options) -> list[list[str]]:
    """The symbols that the service hears in each clip. The clips are at the bundle's sample rate."""
    prompt = load_model("", bundle).prompt(options)
    return [heard_symbols(prompt, recognize_samples(prompt, samples, prompt.model.sample_rate)) for samples in audio]
