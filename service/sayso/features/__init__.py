"""Samples to frames. Training and serving share this one implementation."""
