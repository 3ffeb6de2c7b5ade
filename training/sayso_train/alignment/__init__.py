"""Forced alignment: which state each step of a clip is in."""
