"""Calls and uploads with no transport: admission, limits, back-pressure, metrics and the drain."""
