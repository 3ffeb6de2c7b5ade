"""The client is now benchmarks/mrcp_client.py."""

from benchmarks.mrcp_client import DIGITS, Caller

__all__ = ["DIGITS", "Caller"]
