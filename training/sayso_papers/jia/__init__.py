"""Jia, Du and Hou, "Hierarchical Neural Networks (HNN) for Chinese Continuous Speech Recognition"."""

from sayso_papers.jia.recipe import run

__all__ = ["run"]
