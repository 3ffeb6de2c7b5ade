"""Writes Parakeet's decoder as two graphs, which know only the pieces of English words."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from onnx import TensorProto, helper

from sayso.acoustic.encoders.mapped_graph import MappedGraphBuilder
from sayso.acoustic.encoders.parakeet.conformer import Weights
from sayso.acoustic.encoders.parakeet.running import JOINT, PREDICTOR, TOKENS, WORD_START, Tokens
from sayso.acoustic.onnx_builder import float_value
from sayso.grammar.languages.en.cmudict import plain_words


def english_pieces(pieces: Sequence[str]) -> list[int]:
    """Those that are part of some English word, or are figures or punctuation.

    The model knows 25 languages and cannot be told which it hears, so on a short answer it may drift into another.
    """
    words = b"".join(b" " + word for word in plain_words())

    def is_english(piece: str) -> bool:
        text = piece.replace(WORD_START, " ").lower()
        return text.encode() in words or bool(re.fullmatch(r" ?[0-9.,?!:'%/$£€-]+", text))

    return [index for index, piece in enumerate(pieces) if is_english(piece)]


def _linear(graph: MappedGraphBuilder, x: str, weight: np.ndarray, bias: np.ndarray, name: str = "") -> str:
    return graph.op("Add", graph.rotated_product(x, weight.T), bias, name=name)


def _write_predictor(path: Path, weights: Weights, tokens: list[int], layers: int, width: int) -> None:
    """One step of the LSTM. Its state has each layer's output and cell."""
    graph, state = MappedGraphBuilder(path), []
    x = graph.op("Gather", weights("decoder.embedding.weight")[tokens], "token")
    for layer in range(layers):
        output, cell = (graph.op("Gather", "state", [2 * layer + part]) for part in range(2))
        terms = [
            _linear(graph, source, weights(f"decoder.lstm.weight_{name}"), weights(f"decoder.lstm.bias_{name}"))
            for source, name in ((x, f"ih_l{layer}"), (output, f"hh_l{layer}"))
        ]
        gates = graph.op("Reshape", graph.op("Add", *terms), [4, -1])
        admit, keep, candidate, emit = (
            graph.op(kind, graph.op("Gather", gates, [row]))
            for row, kind in enumerate(("Sigmoid", "Sigmoid", "Tanh", "Sigmoid"))
        )
        cell = graph.op("Add", graph.op("Mul", keep, cell), graph.op("Mul", admit, candidate))
        x = graph.op("Mul", emit, graph.op("Tanh", cell))
        state += [x, cell]
    graph.op("Concat", *state, axis=0, name="next_state")
    projector = (weights(f"decoder.decoder_projector.{kind}") for kind in ("weight", "bias"))
    graph.op("Gemm", x, *projector, transB=1, name="prediction")
    graph.write(
        [helper.make_tensor_value_info("token", TensorProto.INT64, [1]), float_value("state", len(state), width)],
        [float_value("prediction", 1, width), float_value("next_state", len(state), width)],
    )


def _write_joint(path: Path, weights: Weights, outputs: list[int]) -> None:
    graph, projector = MappedGraphBuilder(path), weights("encoder_projector.weight")
    heard = graph.op("Gemm", "row", projector, weights("encoder_projector.bias"), transB=1)
    x = graph.op("Relu", graph.op("Add", heard, "prediction"))
    _linear(graph, x, weights("joint.head.weight")[outputs], weights("joint.head.bias")[outputs], "logits")
    inputs = [float_value("row", 1, projector.shape[1]), float_value("prediction", 1, len(projector))]
    graph.write(inputs, [float_value("logits", 1, len(outputs))])


def write_transducer(folder: Path, weights: Weights, config: Mapping[str, Any], pieces: Sequence[str]) -> None:
    kept, durations, size = english_pieces(pieces), config["durations"], config["vocab_size"]
    tokens = [*kept, config["blank_token_id"]]
    _write_predictor(folder / PREDICTOR, weights, tokens, config["num_decoder_layers"], config["decoder_hidden_size"])
    _write_joint(folder / JOINT, weights, [*tokens, *range(size, size + len(durations))])
    listed = Tokens(
        pieces=tuple(pieces[index] for index in kept), durations=durations, most_a_row=config["max_symbols_per_step"]
    )
    (folder / TOKENS).write_text(listed.model_dump_json(), encoding="utf-8")
