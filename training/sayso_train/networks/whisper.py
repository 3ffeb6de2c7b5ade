"""The second pass's network: the lower layers of a Whisper encoder, with an output layer over the HMM states.

The encoder is that of Radford and others, "Robust Speech Recognition via Large-Scale Weak Supervision". It hears an
utterance with no padding to 30 s, though a few keys can stand for that. Its frozen layers keep their 20 ms frames, and
the trained ones above them work on the search's 30 ms steps, which is a third less work.

Whisper's lower layers keep little of pitch. So for a tone language, a pitch track can join their output, and the
layer under the states.

Freezing the lower layers keeps what they know of accents, and makes training faster.

Many of Whisper's attention heads rest on the padding, so the encoder hears a short sound badly alone. In `zh`, each
head has 32 padding keys, with their values: the centres of clusters of the keys that Whisper makes of 30 s of silence.
`en` and `it` were trained without them, so when they serve, a clip of under 2 s gets 0.36 s of silence on each side.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, cast

import numpy as np
import torch
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional

from sayso.features import pitch
from sayso_train.downloads import download
from sayso_train.networks.padding_keys import PaddingKeys
from sayso_train.networks.tied_output import TiedOutput
from sayso_train.networks.whisper_features import BANDS, FRAMES_PER_STEP, SILENT_BAND
from sayso_train.precision import quick_products

HEAD_SIZE = 64  # values in each attention head
WIDTHS = {"openai/whisper-tiny": 384, "openai/whisper-base": 512, "openai/whisper-small": 768}
_HIDDEN = 256  # values between the encoder and the output layer
PITCH_REACH = 9  # frames on each side of a step whose pitch it is given
PITCH_FRAMES = FRAMES_PER_STEP + 2 * PITCH_REACH
PITCH_SCALES = np.array([1, 3, 6, 40], np.float32)  # bring the track's values to about the same range
_PITCH_HIDDEN = 96
_EDGE_FRAMES = 6  # of silence, which frozen layers with padding keys hear on each side of an utterance
_WHISPER_FRAMES = 3000
_FIRST_PADDING_ROW = 575  # beyond the longest window that is served, so that no key is taken for a neighbour


@dataclass(frozen=True)
class EncoderShape:
    pretrained: str  # a key of WIDTHS
    layers: int  # how many of its lowest are kept
    frozen: int  # and how many of those are not trained, so that they keep what they know of accents
    pitch: bool = False  # whether it is given a pitch track
    padding_keys: bool = False  # whether each layer also attends to keys that stand for Whisper's padding

    def described(self) -> dict[str, Any]:
        """For a checkpoint or a bundle's notes, which name a switch only if it is on."""
        return {name: value for name, value in asdict(self).items() if value is not False}

    @property
    def frame_size(self) -> int:
        return BANDS + pitch.SIZE * self.pitch

    @property
    def edge_frames(self) -> int:
        return _EDGE_FRAMES * self.padding_keys

    @property
    def step_size(self) -> int:
        """Values that the frozen part gives for a step."""
        return self.width + PITCH_FRAMES * pitch.SIZE * self.pitch

    @property
    def width(self) -> int:
        return WIDTHS[self.pretrained]


def position_rates(width: int) -> np.ndarray:
    """Radians for each 20 ms frame. The sines and then the cosines of these mark a frame's position."""
    return np.exp(-np.log(10000) * np.linspace(0, 1, width // 2)).astype(np.float32)


class Layer(nn.Module):
    def __init__(self, width: int, padding_keys: bool) -> None:
        super().__init__()
        self.padding = PaddingKeys(width // HEAD_SIZE, HEAD_SIZE) if padding_keys else None
        self.attention_norm, self.mlp_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.query_key_value, self.attention_out = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.expand, self.project = nn.Linear(width, 4 * width), nn.Linear(4 * width, width)

    def heads(self, x: Tensor) -> Tensor:
        """[step, query or key or value, 1, head, value]"""
        return self.query_key_value(self.attention_norm(x)).unflatten(1, (3, 1, -1, HEAD_SIZE))

    def forward(self, x: Tensor, lengths: Sequence[int]) -> Tensor:
        """`x` is [step, value] of utterances that lie end to end. None attends to another."""
        heads, attend = self.heads(x), self.padding or functional.scaled_dot_product_attention
        with quick_products(False):  # in bfloat16, attention over so few steps is several times slower
            attended = [
                attend(*utterance.permute(1, 2, 3, 0, 4))[0].transpose(0, 1)
                for utterance in heads.float().split(list(lengths))
            ]
        x = x + self.attention_out(torch.cat(attended).flatten(1))
        return x + self.project(functional.gelu(self.expand(self.mlp_norm(x))))


class PitchInput(nn.Module):
    """It adds nothing until it is trained."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.contour = nn.Linear(PITCH_FRAMES * pitch.SIZE, _PITCH_HIDDEN)
        self.to_encoder, self.to_hidden = nn.Linear(_PITCH_HIDDEN, width), nn.Linear(_PITCH_HIDDEN, _HIDDEN)
        for parameter in (*self.to_encoder.parameters(), *self.to_hidden.parameters()):
            nn.init.zeros_(parameter)

    def forward(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        """What to add to the input of the trained layers, and to the hidden layer's sums."""
        contour = functional.gelu(self.contour(windows))
        return self.to_encoder(contour), self.to_hidden(contour)


class WhisperEncoder(nn.Module):
    def __init__(self, shape: EncoderShape, tying_keys: Sequence[Sequence[str]]) -> None:
        super().__init__()
        self.shape, width = shape, shape.width
        # Whisper's two convolutions of width 3, as products with the three frames side by side.
        self.first, self.second = nn.Linear(3 * BANDS, width), nn.Linear(3 * width, width)
        self.layers = nn.ModuleList(Layer(width, shape.padding_keys) for _ in range(shape.layers))
        self.norm, self.hidden = nn.LayerNorm(width), nn.Linear(width, _HIDDEN)
        self.output = TiedOutput(tying_keys, _HIDDEN)
        self.pitch = PitchInput(width) if shape.pitch else None
        for module in (self.first, self.second, *self.frozen_layers):
            module.requires_grad_(False)

    @property
    def frozen_layers(self) -> list[Layer]:
        return cast(list[Layer], list(self.layers))[: self.shape.frozen]

    @property
    def trained_layers(self) -> list[Layer]:
        return cast(list[Layer], list(self.layers))[self.shape.frozen :]

    @property
    def new_parameters(self) -> list[nn.Parameter]:
        """Those that are not of Whisper's layers."""
        modules = (self.norm, self.hidden, self.output, self.pitch)
        return [parameter for module in modules if module for parameter in module.parameters()]

    def _embedded(self, x: Tensor) -> Tensor:
        """From bands [frame, band] to the first layer's input, with a row for every two frames."""
        for convolution, stride in ((self.first, 1), (self.second, 2)):
            taps = functional.pad(x, (0, 0, 1, 1)).unfold(0, 3, stride).transpose(1, 2)
            x = functional.gelu(convolution(taps.flatten(1)))
        angles = torch.outer(torch.arange(len(x)), torch.from_numpy(position_rates(self.shape.width))).to(x)
        return x + torch.cat([angles.sin(), angles.cos()], dim=1)

    def lower(self, frames: Tensor) -> Tensor:
        """The frozen part: one utterance's features [frame, value] to [step, value]. Pitch passes by, in windows."""
        edge = self.shape.edge_frames
        x = self._embedded(functional.pad(frames[:, :BANDS], (0, 0, edge, edge), value=SILENT_BAND))
        for layer in self.frozen_layers:
            x = layer(x, [len(x)])
        centres = torch.arange(1, len(frames), FRAMES_PER_STEP) + edge
        x = (x[centres // 2] + x[(centres + 1) // 2]) / 2
        if not self.pitch:
            return x
        track = functional.pad(frames[:, BANDS:] * x.new_tensor(PITCH_SCALES), (0, 0, PITCH_REACH, PITCH_REACH))
        return torch.cat([x, track.unfold(0, PITCH_FRAMES, FRAMES_PER_STEP).transpose(1, 2).flatten(1)], dim=1)

    def forward(self, x: Tensor, lengths: Sequence[int]) -> Tensor:
        """The trained part: what `lower` gave for utterances, end to end, to logits [step, state]."""
        if self.pitch:
            to_encoder, to_hidden = self.pitch(x[:, self.shape.width :])
            x = x[:, : self.shape.width] + to_encoder
        for layer in self.trained_layers:
            x = layer(x, lengths)
        sums = self.hidden(self.norm(x))
        return self.output(functional.gelu(sums + to_hidden if self.pitch else sums))

    @torch.no_grad()
    def _fit_padding_keys(self) -> None:
        """To what Whisper's own layers make of 30 s of silence."""
        x = self._embedded(torch.full((_WHISPER_FRAMES, BANDS), SILENT_BAND))
        for layer in (*self.frozen_layers, *self.trained_layers):
            padding, layer.padding = layer.padding, None
            assert padding
            _, keys, values = layer.heads(x)[_FIRST_PADDING_ROW:, :, 0].permute(1, 2, 0, 3)
            padding.fit(keys, values, frame_weight=1 if layer in self.frozen_layers else 2 / FRAMES_PER_STEP)
            x, layer.padding = layer(x, [len(x)]), padding

    def load_pretrained(self) -> None:
        """Downloads Whisper's weights. The layers above the encoder stay as they were made."""
        stored, weights = load_file(download(self.shape.pretrained, "model.safetensors")), self.state_dict()

        def take(name: str, *sources: str) -> None:
            matrices = [stored[f"model.encoder.{source}.weight"] for source in sources]
            none = torch.zeros(self.shape.width)  # the keys have no bias
            biases = [stored.get(f"model.encoder.{source}.bias", none) for source in sources]
            matrix = torch.cat(matrices)
            weights[f"{name}.weight"] = matrix.transpose(1, 2).flatten(1) if matrix.dim() == 3 else matrix
            weights[f"{name}.bias"] = torch.cat(biases)

        take("first", "conv1")
        take("second", "conv2")
        for layer in (f"layers.{index}" for index in range(self.shape.layers)):
            take(f"{layer}.attention_norm", f"{layer}.self_attn_layer_norm")
            take(f"{layer}.query_key_value", *(f"{layer}.self_attn.{part}_proj" for part in "qkv"))
            take(f"{layer}.attention_out", f"{layer}.self_attn.out_proj")
            take(f"{layer}.mlp_norm", f"{layer}.final_layer_norm")
            take(f"{layer}.expand", f"{layer}.fc1")
            take(f"{layer}.project", f"{layer}.fc2")
        is_whole = f"model.encoder.layers.{self.shape.layers}.fc1.bias" not in stored
        if is_whole:  # Whisper's last norm suits only its last layer
            take("norm", "layer_norm")
        self.load_state_dict(weights)
        if self.shape.padding_keys:
            self._fit_padding_keys()
