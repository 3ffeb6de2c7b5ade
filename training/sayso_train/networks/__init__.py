"""Acoustic estimators, a file each."""
