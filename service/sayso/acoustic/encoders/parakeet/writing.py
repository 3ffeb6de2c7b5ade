"""Prepares Parakeet from the files that `transformers` reads."""

import json
from pathlib import Path

from safetensors import safe_open

from sayso.acoustic.encoders.encoder import GRAPH, SHAPE
from sayso.acoustic.encoders.parakeet.conformer import write_conformer
from sayso.acoustic.encoders.parakeet.transducer import write_transducer


def write(source: Path, folder: Path) -> None:
    config = json.loads((source / "config.json").read_bytes())
    vocabulary = json.loads((source / "tokenizer.json").read_bytes())["model"]["vocab"]
    with safe_open(source / "model.safetensors", "numpy") as file:
        shape = write_conformer(folder / GRAPH, file.get_tensor, config["encoder_config"])
        write_transducer(folder, file.get_tensor, config, sorted(vocabulary, key=vocabulary.get))
    (folder / SHAPE).write_text(shape.model_dump_json(), encoding="utf-8")
