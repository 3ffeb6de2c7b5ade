"""Assembles a bundle: the graph, the manifest, a self-test and the weights."""

import io
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import soundfile

from sayso.acoustic.network import AcousticSettings
from sayso.audio.files import open_audio
from sayso.bundles.archive import GRAPH, SELF_TEST, WEIGHTS, Bundle
from sayso.bundles.manifest import Manifest, SelfTest
from sayso.options import Options
from sayso.recognition.model import Model
from sayso.recognition.whole import recognize
from sayso_train.estimators.tdnn import Tdnn
from sayso_train.export.agreement import FLOAT_TOLERANCE, QUANTISED_TOLERANCE, check_agreement
from sayso_train.export.graph import export_graph
from sayso_train.export.weights import pack_weights
from sayso_train.fitting.loss import ACOUSTIC_SCALE
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.recipes.recipe import Recipe


def _with_self_test(bundle: Bundle, candidates: Sequence[np.ndarray]) -> Bundle:
    """Takes the recording that the model is surest of, so that another processor's rounding cannot fail it."""
    manifest = bundle.manifest
    prompt = Model("", bundle).prompt(Options(grammar=manifest.self_test.grammar, min_confidence=0))
    trials = []
    for samples in candidates:
        wav = io.BytesIO()
        soundfile.write(wav, samples, manifest.features.sample_rate, "PCM_16", format="WAV")
        result = recognize(prompt, open_audio(wav.getvalue()))
        trials.append((len(result.words) > 2, result.confidence, result.text, wav.getvalue()))
    *_, text, recording = max(trials)
    manifest = manifest.model_copy(update={"self_test": SelfTest(grammar=manifest.self_test.grammar, text=text)})
    return Bundle(bundle.files | {SELF_TEST: recording}).with_manifest(manifest)


def make_bundle(
    recipe: Recipe,
    lexicon: Lexicon,
    network: Tdnn,
    log_priors: np.ndarray,
    frames: np.ndarray,
    self_tests: Sequence[np.ndarray],
) -> Bundle:
    """`frames` [row, frame, value] are a training batch. One of `self_tests` goes in the bundle, so none may be private."""
    shape = network.shape
    acoustic = AcousticSettings(
        frames_per_step=shape.frames_per_step,
        lookahead=shape.lookahead,
        log_priors=tuple(round(prior, 4) for prior in log_priors.tolist()),
        scale=ACOUSTIC_SCALE,
    )
    check_agreement(network, export_graph(network, None), acoustic, frames[:4], FLOAT_TOLERANCE)
    graph = export_graph(network, frames)
    distance = check_agreement(network, graph, acoustic, frames[:4], QUANTISED_TOLERANCE)
    grammars = recipe.grammars()
    words = sorted({word for grammar in grammars.values() for p in grammar.phrases for word in p.word.split()})
    manifest = Manifest(
        language=recipe.language,
        description=recipe.description,
        features=recipe.features,
        acoustic=acoustic,
        search=recipe.search,
        units=lexicon.units,
        lexicon={word: tuple(lexicon.pronounce(word)) for word in words},
        grammars=grammars,
        default_grammar=next(iter(grammars)),
        self_test=SelfTest(grammar="digits", text=""),
        training={"recipe": recipe.language, "shape": asdict(shape), "quantisation_distance": round(distance, 4)},
    )
    return _with_self_test(Bundle({GRAPH: graph, WEIGHTS: pack_weights(network)}).with_manifest(manifest), self_tests)
