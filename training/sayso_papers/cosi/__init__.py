"""Cosi, "Hybrid HMM-NN Architectures for Connected Digit Recognition"."""

from sayso_papers.cosi.recipe import run

__all__ = ["run"]
