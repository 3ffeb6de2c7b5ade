"""Verhasselt and Martens's decoder, which scores transitions between segments where others score frames."""

from sayso.classic.segments.scorer import searcher

__all__ = ["searcher"]
