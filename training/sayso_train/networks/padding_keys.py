"""A few keys and values that stand, in one layer's attention, for the silence that fills Whisper's 30 s.

Whisper never heard audio without that silence, and many of its heads rest their attention there. Without it they
spread it over the speech, which blurs a short clip above all. Running the silence itself would cost too much.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

_KEYS = 32  # for each head; three times as many did no better
_ROUNDS = 10  # of k-means


def _clusters(points: Tensor) -> Tensor:
    """[point, cluster], 1 where it belongs. The first centres are the points farthest apart, so odd ones are kept."""
    centres = points[:1]
    while len(centres) < _KEYS:
        centres = torch.cat([centres, points[torch.cdist(points, centres).amin(dim=1).argmax()][None]])
    for _ in range(_ROUNDS):
        members = functional.one_hot(torch.cdist(points, centres).argmin(dim=1), _KEYS).to(points)
        centres = members.T @ points / members.sum(dim=0).clamp(min=1)[:, None]
    return members


class PaddingKeys(nn.Module):
    def __init__(self, heads: int, head_size: int) -> None:
        super().__init__()
        self.keys, self.values = (nn.Parameter(torch.zeros(heads, _KEYS, head_size)) for _ in range(2))
        # How many frames each stands for. Torch's quick attention takes no gradient for it.
        self.log_counts = nn.Parameter(torch.zeros(heads, 1, _KEYS), requires_grad=False)

    @torch.no_grad()
    def fit(self, keys: Tensor, values: Tensor, frame_weight: float) -> None:
        """Both are [head, frame, value] of the silence. Each frame counts for `frame_weight` rows of an utterance."""
        members = torch.stack([_clusters(head).T for head in keys])
        counts = members.sum(dim=2, keepdim=True).clamp(min=1e-6)
        self.keys.copy_(members @ keys / counts)
        self.values.copy_(members @ values / counts)
        self.log_counts.copy_((frame_weight * counts).log().transpose(1, 2))

    def forward(self, queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
        """Attention over one utterance and the silence. All are [1, head, row, value]."""
        bias = functional.pad(self.log_counts[None], (keys.shape[2], 0))
        keys, values = torch.cat([keys, self.keys[None]], dim=2), torch.cat([values, self.values[None]], dim=2)
        return functional.scaled_dot_product_attention(queries, keys, values, bias)
