"""Aligned speech, and the examples and batches that are drawn from it."""
