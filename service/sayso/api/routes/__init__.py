"""sayso's own routes."""
