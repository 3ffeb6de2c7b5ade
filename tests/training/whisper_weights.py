"""Whisper's encoder in the layout of its published weights, written plainly, to hold ours to."""

import torch
from torch import nn
from torch.nn.functional import gelu


class _Attention(nn.Module):
    def __init__(self, width):
        super().__init__()
        self.q_proj, self.v_proj, self.out_proj = (nn.Linear(width, width) for _ in range(3))
        self.k_proj = nn.Linear(width, width, bias=False)

    def forward(self, x):
        heads = zip(*(part(x).split(64, dim=1) for part in (self.q_proj, self.k_proj, self.v_proj)), strict=True)
        return self.out_proj(torch.cat([(q @ k.T / 8).softmax(dim=1) @ v for q, k, v in heads], dim=1))


class _Layer(nn.Module):
    def __init__(self, width):
        super().__init__()
        self.self_attn = _Attention(width)
        self.self_attn_layer_norm, self.final_layer_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.fc1, self.fc2 = nn.Linear(width, 4 * width), nn.Linear(4 * width, width)

    def forward(self, x):
        x = x + self.self_attn(self.self_attn_layer_norm(x))
        return x + self.fc2(gelu(self.fc1(self.final_layer_norm(x))))


class _Encoder(nn.Module):
    def __init__(self, width, layers):
        super().__init__()
        self.conv1, self.conv2 = nn.Conv1d(80, width, 3, padding=1), nn.Conv1d(width, width, 3, stride=2, padding=1)
        self.layers, self.layer_norm = nn.Sequential(*(_Layer(width) for _ in range(layers))), nn.LayerNorm(width)

    def forward(self, frames):
        """[frame, band] to [20 ms frame, value], before the last norm."""
        x = gelu(self.conv2(gelu(self.conv1(frames.T)))).T
        half = x.shape[1] // 2
        angles = torch.arange(len(x))[:, None] / 10000 ** (torch.arange(half) / (half - 1))
        return self.layers(x + torch.cat([angles.sin(), angles.cos()], dim=1))


def random_whisper(width, layers):
    return _Encoder(width, layers)
