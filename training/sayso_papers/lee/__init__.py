"""Lee and Chen, "New feedback method of hybrid HMM/ANN methods for continuous speech recognition"."""

from sayso_papers.lee.recipe import run

__all__ = ["run"]
