"""A bundle made ready to recognise, and a prompt: a model with the options of one question."""

from dataclasses import dataclass
from importlib import import_module

from sayso.acoustic.network import Network
from sayso.acoustic.second_pass import SecondNetwork
from sayso.bundles.archive import GRAPH, SECOND_GRAPH, Bundle
from sayso.bundles.manifest import Manifest
from sayso.features.extractor import Extractor
from sayso.grammar.active import ActiveGrammars, GrammarMaker, inventory_of
from sayso.grammar.compiler import Grammar
from sayso.grammar.topology import SILENCE
from sayso.options import Options
from sayso.search.garbage import Garbage
from sayso.search.viterbi import NewSearch, Search


def garbage_model(manifest: Manifest) -> Garbage:
    units, scale, priors = manifest.units, manifest.acoustic.scale, list(manifest.acoustic.log_priors)
    priors[units[SILENCE].states[0]] -= manifest.search.silence_bonus / scale
    return Garbage(units.values(), units[SILENCE], priors, scale, manifest.search.garbage_cost)


class Model:
    """Immutable, and shared by any number of streams and threads."""

    def __init__(self, name: str, bundle: Bundle) -> None:
        self.name, self.version = name, bundle.version
        self.manifest = manifest = bundle.manifest
        acoustic = manifest.acoustic
        self.extractor = Extractor(manifest.features)
        self.network = Network(bundle.files[GRAPH], acoustic, manifest.features.size)
        self.garbage = garbage_model(manifest)
        self.new_search: NewSearch = Search
        if manifest.scoring:  # imported only now, so that other models do not wait for its kernels
            self.new_search = import_module(f"sayso.classic.{manifest.scoring.kind}").searcher(bundle)
        is_plain = not (manifest.scoring or acoustic.extras)
        inventory = inventory_of(manifest.language, manifest.units, len(acoustic.log_priors), is_plain)
        self.grammars = GrammarMaker(
            manifest.grammars,
            manifest.default_grammar,
            manifest.lexicon,
            manifest.units,
            inventory,
            manifest.request_calibration,
        )
        self.sample_rate = manifest.features.sample_rate
        self.step_samples = self.extractor.hop * acoustic.frames_per_step
        self.step_seconds = self.step_samples / self.sample_rate
        self.second_network: SecondNetwork | None = None
        if manifest.second_pass:
            graph, states = bundle.files.get(SECOND_GRAPH, b""), len(acoustic.log_priors)
            self.second_network = SecondNetwork(
                graph, manifest.second_pass, self.step_samples, states, self.sample_rate
            )

    def prompt(self, options: Options) -> "Prompt":
        """Raises BadOption. A large grammar that is not cached takes a fraction of a second."""
        return Prompt(self, options, *self.grammars.make(options))


@dataclass(frozen=True)
class Prompt:
    model: Model
    options: Options
    grammar: Grammar  # the main one
    active: ActiveGrammars
