"""A real `sayso serve`. Starting one takes seconds, so use the `server` fixture unless a test needs settings."""

from benchmarks.servers import ADMIN_TOKEN, clean_environment, eventually, running_server

__all__ = ["ADMIN_TOKEN", "clean_environment", "eventually", "running_server"]
