"""Synthesised training speech, for words and strings that the recordings lack."""
