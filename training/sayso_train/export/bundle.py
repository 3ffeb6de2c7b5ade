"""Assembles a bundle: the graph, the manifest, a self-test and the weights."""

import io
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from sayso.acoustic.network import AcousticSettings
from sayso.acoustic.onnx_builder import QUANTISED_ZERO
from sayso.bundles.archive import GRAPH, SELF_TEST, WEIGHTS, Bundle
from sayso.bundles.manifest import Manifest, SelfTest
from sayso.errors import BadBundle
from sayso.model import Model
from sayso.self_test.known_words import check_known_words
from sayso.self_test.loading import hear_self_test
from sayso_train.export.agreement import FLOAT_TOLERANCE, QUANTISED_TOLERANCE, check_agreement
from sayso_train.export.graph import export_graph
from sayso_train.export.weights import pack_weights
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.networks.tdnn import Tdnn
from sayso_train.recipes.recipe import Recipe
from sayso_train.train.loss import ACOUSTIC_SCALE

_SELF_TESTS = Path(__file__).parents[1] / "recipes" / "self_tests"


def for_each_size(bundle: Bundle, change: Callable[[Bundle], Bundle]) -> Bundle:
    """Makes the change to the small model, and then to any large one, whose encoder must have been fetched."""
    changed = change(bundle.sized(None))
    return change(changed.sized("large")).sized(None) if changed.manifest.large else changed


def with_self_test(bundle: Bundle) -> Bundle:
    return for_each_size(bundle, _with_self_test)


def _with_self_test(bundle: Bundle) -> Bundle:
    """The recording is synthesised, so that no caller's voice is in a bundle. English stands in for a new language."""
    manifest = bundle.manifest
    own = _SELF_TESTS / f"{manifest.language}.opus"
    samples, rate = soundfile.read(own if own.exists() else own.with_stem("en"))
    wav = io.BytesIO()
    soundfile.write(wav, samples, rate, "PCM_16", format="WAV")
    grammar = "digits" if "digits" in manifest.grammars else manifest.default_grammar
    model = Model("", bundle)
    check_known_words(model)
    heard = hear_self_test(model, wav.getvalue(), grammar)
    test = SelfTest(grammar=grammar, text=heard.text, word_starts=tuple(word.start for word in heard.words))
    return bundle.with_files({SELF_TEST: wav.getvalue()}).with_manifest(manifest.model_copy(update={"self_test": test}))


def _decoding(recipe: Recipe, lexicon: Lexicon) -> dict[str, Any]:
    """The fields of a manifest that do not depend on the network."""
    grammars = recipe.grammars()
    words = sorted({word for grammar in grammars.values() for p in grammar.phrases for word in p.entries})
    if unknown := [word for word in words if not lexicon.pronounce(word)]:
        raise BadBundle(f"The recipe's grammars use {unknown[0]!r}, which has no pronunciation. Add it to the lexicon.")
    first = next(iter(grammars))
    return {
        "search": recipe.search,
        "lexicon": {word: tuple(lexicon.pronounce(word)) for word in words},
        "grammars": grammars,
        "default_grammar": first,
        "self_test": SelfTest(grammar=first, text=""),
    }


def with_grammars_of(recipe: Recipe, bundle: Bundle) -> Bundle:
    """The same networks with the recipe's present grammars and settings, which are not calibrated yet."""
    changes = _decoding(recipe, recipe.lexicon()) | {"second_pass": bundle.manifest.second_pass and recipe.second_pass}
    changes["request_calibration"] = {}
    if (large := bundle.manifest.large) and recipe.large:
        fresh = {"second_pass": recipe.large.second_pass, "calibrations": {}, "request_calibration": {}}
        changes["large"] = large.model_copy(update=fresh)
    return with_self_test(bundle.with_manifest(bundle.manifest.model_copy(update=changes)))


def with_calibration_of(parent: Bundle, bundle: Bundle) -> Bundle:
    """A start for a language with few dev clips, which stands for any grammar that they hold no answers to."""
    grammars = dict(bundle.manifest.grammars)
    for name in grammars.keys() & parent.manifest.grammars.keys():
        lender = parent.manifest.grammars[name]
        lent = {"calibration": lender.calibration, "second_calibration": lender.second_calibration}
        grammars[name] = grammars[name].model_copy(update=lent)
    changes = {"grammars": grammars, "request_calibration": parent.manifest.request_calibration}
    return bundle.with_manifest(bundle.manifest.model_copy(update=changes))


def with_first_pass_of(new: Bundle, old: Bundle) -> Bundle:
    """`old`, with the streaming network of `new`, whose priors are the same. The rest of it stays."""
    notes = old.manifest.training | new.manifest.training
    manifest = old.manifest.model_copy(update={"acoustic": new.manifest.acoustic, "training": notes})
    return with_self_test(old.with_files(new.files).with_manifest(manifest))


def make_bundle(recipe: Recipe, lexicon: Lexicon, network: Tdnn, log_priors: np.ndarray, frames: np.ndarray) -> Bundle:
    """`frames` [row, frame, value] are a training batch, from which the 8-bit ranges are taken."""
    shape = network.shape
    acoustic = AcousticSettings(
        frames_per_step=shape.frames_per_step,
        lookahead=shape.lookahead,
        log_priors=tuple(round(prior, 4) for prior in log_priors.tolist()),
        scale=ACOUSTIC_SCALE,
    )
    check_agreement(network, export_graph(network, None), acoustic, frames[:4], FLOAT_TOLERANCE)
    graph = export_graph(network, frames)
    acoustic = acoustic.model_copy(update={"initial_state": QUANTISED_ZERO})
    distance = check_agreement(network, graph, acoustic, frames[:4], QUANTISED_TOLERANCE)
    manifest = Manifest(
        language=recipe.language,
        description=recipe.description,
        features=recipe.features,
        acoustic=acoustic,
        units=lexicon.units,
        **_decoding(recipe, lexicon),
        training={"recipe": recipe.language, "shape": asdict(shape), "quantisation_distance": round(distance, 4)},
    )
    return with_self_test(Bundle({GRAPH: graph, WEIGHTS: pack_weights(network)}).with_manifest(manifest))
