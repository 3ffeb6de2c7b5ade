"""The checks that a model passes before it serves."""
