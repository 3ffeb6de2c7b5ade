"""Runs a recipe's stages, from a data folder to a calibrated bundle."""
