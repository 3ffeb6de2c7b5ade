"""How well English texts fit a clip, by a recogniser other than sayso, so that a test set does not favour sayso."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import torch
from transformers import Wav2Vec2CTCTokenizer, Wav2Vec2ForCTC

from sayso_train.downloads import WAV2VEC2, download


@cache
def _recogniser() -> tuple[Any, Any]:
    folder, *_ = [download(WAV2VEC2, name).parent for name in ("config.json", "model.safetensors", "vocab.json")]
    return Wav2Vec2ForCTC.from_pretrained(folder), Wav2Vec2CTCTokenizer(folder / "vocab.json")


@torch.no_grad()
def misfits(samples: np.ndarray, texts: Sequence[str]) -> list[float]:
    """For each text, how far its log probability falls below the best path's, for each letter. Audio is at 16 kHz."""
    network, tokenizer = _recogniser()
    standardised = torch.from_numpy((samples - samples.mean()) / (samples.std() + 1e-7))
    scores = network(standardised[None]).logits[0].log_softmax(1)  # [frame, letter]

    def misfit(letters: list[int]) -> float:
        lengths = torch.tensor(len(scores)), torch.tensor(len(letters))
        cost = torch.nn.functional.ctc_loss(scores, torch.tensor(letters), *lengths, reduction="sum")
        return float(scores.max(1).values.sum() + cost) / len(letters)

    return [misfit(tokenizer(text.upper() + " ").input_ids) for text in texts]
