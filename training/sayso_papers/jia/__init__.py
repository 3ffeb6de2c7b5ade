"""Jia, Du and Hou, "Hierarchical Neural Networks (HNN) for Chinese Continuous Speech Recognition"."""

from sayso_papers.jia.on_encoder import run_on_encoder
from sayso_papers.jia.recipe import run

__all__ = ["run", "run_on_encoder"]
