"""Saves the audio and results of chosen prompts, for `sayso-train evaluate` and `adapt`."""
