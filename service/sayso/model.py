"""A bundle made ready to recognise, and a prompt: a model with the options of one question."""

from copy import copy
from dataclasses import dataclass
from importlib import import_module

from sayso.acoustic.encoders.encoder import open_encoder
from sayso.acoustic.large import LargeNetwork
from sayso.acoustic.network import Network
from sayso.acoustic.second_pass import SecondNetwork, SecondPass
from sayso.bundles.archive import ESTIMATOR_GRAPH, GRAPH, SECOND_GRAPH, Bundle
from sayso.bundles.manifest import Manifest
from sayso.errors import BadOption
from sayso.features.extractor import Extractor
from sayso.grammar.active import ActiveGrammars, GrammarMaker
from sayso.grammar.compiler import Grammar
from sayso.grammar.inventory import inventory_of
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
        digits = manifest.grammars["digits"].phrases if "digits" in manifest.grammars else ()
        self.digit_words = {phrase.word for phrase in digits if len(phrase.value) == 1}
        self.sample_rate = manifest.features.sample_rate
        self.step_samples = self.extractor.hop * acoustic.frames_per_step
        self.step_seconds = self.step_samples / self.sample_rate
        self.is_large, self.second_network = bundle.size == "large", self._second_pass(bundle)

    def _second_pass(self, bundle: Bundle) -> SecondPass | None:
        settings, large, states = self.manifest.second_pass, self.manifest.large, len(self.manifest.acoustic.log_priors)
        if not settings:
            return None
        if large and bundle.size == "large":
            graph, encoder = bundle.files.get(ESTIMATOR_GRAPH, b""), open_encoder(large.encoder)
            return LargeNetwork(graph, encoder, large.layers, settings, self.extractor, self.step_samples, states)
        return SecondNetwork(bundle.files.get(SECOND_GRAPH, b""), settings, self.step_samples, states, self.sample_rate)

    def named(self, name: str) -> "Model":
        """The same networks and grammars, under another name."""
        if name == self.name:
            return self
        twin = copy(self)
        twin.name = name
        return twin

    def prompt(self, options: Options) -> "Prompt":
        """Raises BadOption. A large grammar that is not cached takes a fraction of a second."""
        prompt = Prompt(self, options, *self.grammars.make(options))
        if prompt.active.takes_speech and not (self.second_network and self.second_network.transcribes):
            raise BadOption(
                f"grammar=speech needs a transcript, which the model {self.name} does not give. "
                "For English, run: sayso fetch en"
            )
        if prompt.active.takes_speech and options.effort == "fast":
            raise BadOption("grammar=speech needs the second pass. Leave out effort=fast.")
        return prompt


@dataclass(frozen=True)
class Prompt:
    model: Model
    options: Options
    grammar: Grammar  # the main one
    active: ActiveGrammars
