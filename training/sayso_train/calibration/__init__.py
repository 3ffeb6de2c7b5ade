"""Fits a bundle's confidence to how often it is right on dev."""
