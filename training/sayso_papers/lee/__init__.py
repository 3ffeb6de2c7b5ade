"""Lee and Chen, "New feedback method of hybrid HMM/ANN methods for continuous speech recognition"."""

from sayso_papers.lee.on_encoder import run_on_encoder
from sayso_papers.lee.recipe import run

__all__ = ["run", "run_on_encoder"]
