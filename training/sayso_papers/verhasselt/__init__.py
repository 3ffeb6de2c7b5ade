"""Verhasselt and Martens, "Phone recognition using a transition-controlled, segment-based DP/MLP hybrid"."""

from sayso_papers.verhasselt.recipe import run

__all__ = ["run"]
