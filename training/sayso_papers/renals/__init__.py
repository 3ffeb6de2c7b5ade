"""Renals, Morgan, Cohen and Franco: Connectionist Probability Estimation in the DECIPHER Speech Recognition System."""

from sayso_papers.renals.recipe import run

__all__ = ["run"]
