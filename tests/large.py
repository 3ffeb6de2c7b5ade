"""A tiny Parakeet with random weights, a hub that serves its files, and a bundle whose large model stands on it."""

import hashlib
import json
import threading
from contextlib import contextmanager
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from math import prod

import numpy as np
import safetensors.numpy

from sayso.acoustic.encoders.fetching import fetch
from sayso.acoustic.encoders.source import EncoderSource, SourceFile
from sayso.acoustic.onnx_builder import OnnxBuilder, float_value
from sayso.acoustic.second_pass import SecondPassSettings
from sayso.bundles.archive import ESTIMATOR_GRAPH
from sayso.bundles.manifest import LargeModel
from tests.bundles import english

WIDTH, LAYERS, HEADS, BANDS, CHANNELS, DECODER = 64, 3, 2, 32, 8, 32
ENGLISH_PIECES = ["▁the", "▁one", "s", "ing", "▁", "7", ".", "▁No", "'", "▁pay"]
PIECES = ["<unk>", "<|nospeech|>", "<pad>", "▁да", *ENGLISH_PIECES[:5], "▁pogled", "ä", *ENGLISH_PIECES[5:]]
CONFIG = {
    "model_type": "parakeet_tdt",
    "vocab_size": len(PIECES) + 1,
    "blank_token_id": len(PIECES),
    "pad_token_id": 2,
    "decoder_hidden_size": DECODER,
    "num_decoder_layers": 2,
    "durations": [0, 1, 2, 3, 4],
    "max_symbols_per_step": 50,  # never reached, since `transformers` has no such limit
    "encoder_config": {
        "model_type": "parakeet_encoder",
        "hidden_size": WIDTH,
        "intermediate_size": 2 * WIDTH,
        "num_hidden_layers": LAYERS,
        "num_attention_heads": HEADS,
        "num_mel_bins": BANDS,
        "subsampling_conv_channels": CHANNELS,
        "subsampling_factor": 8,
        "conv_kernel_size": 9,
        "attention_bias": False,
        "convolution_bias": False,
        "scale_input": False,
    },
}


def _shapes():
    with_bias = {
        **{f"encoder.subsampling.layers.{index}": (CHANNELS, 1, 3, 3) for index in (0, 2, 5)},
        **{f"encoder.subsampling.layers.{index}": (CHANNELS, CHANNELS, 1, 1) for index in (3, 6)},
        "encoder.subsampling.linear": (WIDTH, CHANNELS * BANDS // 8),
        "encoder_projector": (DECODER, WIDTH),
        "decoder.decoder_projector": (DECODER, DECODER),
        "joint.head": (len(PIECES) + 6, DECODER),
    }
    shapes = {"decoder.embedding.weight": (len(PIECES) + 1, DECODER)}
    for name in ("ih_l0", "hh_l0", "ih_l1", "hh_l1"):
        shapes |= {f"decoder.lstm.weight_{name}": (4 * DECODER, DECODER), f"decoder.lstm.bias_{name}": (4 * DECODER,)}
    norms = ("norm_feed_forward1", "norm_self_att", "norm_conv", "norm_feed_forward2", "norm_out", "conv.norm")
    layer = {
        **{f"feed_forward{half}.linear1.weight": (2 * WIDTH, WIDTH) for half in (1, 2)},
        **{f"feed_forward{half}.linear2.weight": (WIDTH, 2 * WIDTH) for half in (1, 2)},
        **{f"self_attn.{part}_proj.weight": (WIDTH, WIDTH) for part in (*"qkvo", "relative_k")},
        **{f"self_attn.bias_{part}": (HEADS, WIDTH // HEADS) for part in "uv"},
        **{f"conv.norm.running_{part}": (WIDTH,) for part in ("mean", "var")},
        "conv.pointwise_conv1.weight": (2 * WIDTH, WIDTH, 1),
        "conv.depthwise_conv.weight": (WIDTH, 1, 9),
        "conv.pointwise_conv2.weight": (WIDTH, WIDTH, 1),
    }
    for index in range(LAYERS):
        shapes |= {f"encoder.layers.{index}.{name}": shape for name, shape in layer.items()}
        with_bias |= {f"encoder.layers.{index}.{name}": (WIDTH,) for name in norms}
    for name, shape in with_bias.items():
        shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    return shapes


@cache
def files():
    rng, weights = np.random.default_rng(0), {}
    for name, shape in _shapes().items():
        if len(shape) == 1 and name.endswith(("weight", "var")):
            weights[name] = rng.uniform(0.5, 1.5, shape)
        else:
            is_matrix = len(shape) > 1 and "bias" not in name
            weights[name] = rng.normal(0, 1.5 / np.sqrt(prod(shape[1:])) if is_matrix else 0.1, shape)
    for name in weights:  # so that the words before count for much in the next one
        weights[name] *= 3 if name.startswith("decoder.") and "bias" not in name else 1
    weights["joint.head.bias"][[len(PIECES), len(PIECES) + 1]] += (
        0.7,
        -2.5,
    )  # more blanks, and no row that holds for ever
    vocabulary = {piece: index for index, piece in enumerate(PIECES)}
    return {
        "config.json": json.dumps(CONFIG).encode(),
        "tokenizer.json": json.dumps({"model": {"vocab": vocabulary}}).encode(),
        "model.safetensors": safetensors.numpy.save(
            {name: array.astype(np.float32) for name, array in weights.items()}
        ),
    }


SOURCE = EncoderSource(
    architecture="parakeet",
    repository="tests/tiny-parakeet",
    revision="0" * 40,
    files={name: SourceFile(size=len(data), sha256=hashlib.sha256(data).hexdigest()) for name, data in files().items()},
    prepared_size=10**6,
    credit="random weights",
)


def write_files(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in files().items():
        (folder / name).write_bytes(data)
    return folder


class Display:
    def __init__(self):
        self.lines, self.done = [], 0
        self.say = self.lines.append

    @contextmanager
    def progress(self, done, total):
        self.done = done
        yield lambda count: setattr(self, "done", self.done + count)


def fetch_tiny(folder):
    """Into the cache that the environment names, by way of that folder."""
    fetch(SOURCE, Display(), write_files(folder))


class _Hub(BaseHTTPRequestHandler):
    def do_GET(self):
        hub, (place, _, name) = self.server, self.path.rpartition("/")
        if place == f"/{SOURCE.repository}/resolve/{SOURCE.revision}":  # as Hugging Face sends one on to its store
            return self._answer(302, b"", Location=f"/store/{name}")
        if place != "/store" or hub.bytes_left <= 0:
            return self._answer(503, b"")
        first = int(self.headers["Range"].removeprefix("bytes=").rstrip("-")) if hub.takes_ranges else 0
        self._answer(206 if hub.takes_ranges else 200, hub.files[name][first:])

    def _answer(self, status, body, **headers):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        part = body[: min(self.server.bytes_left, self.server.most_a_request)]
        self.server.bytes_left -= len(part)
        self.server.sent += len(part)
        self.wfile.write(part)

    def log_message(self, *arguments):
        pass


@contextmanager
def running_hub():
    with ThreadingHTTPServer(("127.0.0.1", 0), _Hub) as hub:
        hub.files, hub.takes_ranges, hub.sent, hub.bytes_left, hub.most_a_request = dict(files()), True, 0, 2**40, 2**40
        hub.url = f"http://127.0.0.1:{hub.server_port}"
        threading.Thread(target=hub.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield hub
        finally:
            hub.shutdown()


@cache
def large_bundle():
    """Its estimator is random, and has so little weight that the first pass's answers stand."""
    manifest, graph = english().manifest, OnnxBuilder()
    states, steps = len(manifest.acoustic.log_priors), graph.op("Div", graph.op("Shape", "frames", end=1), 3)
    row_of_step = graph.op("Div", graph.op("Range", 0, graph.op("Mul", graph.op("Squeeze", steps), 3), 3), 8)
    weights = np.random.default_rng(0).normal(0, 0.05, (2 * WIDTH, states)).astype(np.float32)
    logits = graph.op("MatMul", graph.op("Gather", graph.op("Flatten", "rows"), row_of_step), weights)
    graph.op("LogSoftmax", logits, name="log_posteriors")
    inputs = [float_value("rows", "row", 2, WIDTH), float_value("frames", "frame", manifest.features.size)]
    estimator = graph.serialise("estimator", inputs, [float_value("log_posteriors", "step", states)])
    settings = SecondPassSettings(weight=0.01)
    large = LargeModel(encoder=SOURCE, layers=(2, 1), second_pass=settings, self_test=manifest.self_test)
    return (
        english().with_files({ESTIMATOR_GRAPH: estimator}).with_manifest(manifest.model_copy(update={"large": large}))
    )
