"""The model file format, and where the shipped models are."""
