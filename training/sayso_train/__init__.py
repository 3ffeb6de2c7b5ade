"""Training, export and evaluation of sayso models. Its public surface is the `sayso-train` command."""

__all__: list[str] = []
