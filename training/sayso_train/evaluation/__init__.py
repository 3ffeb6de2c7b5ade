"""Measures a bundle through the decoder that serves."""
