"""Deepgram's /v1/listen, live and for files."""

from sayso.protocols.deepgram.routes import router

__all__ = ["router"]
