"""Asterisk's AudioSocket. It carries neither options nor a result, so the dialplan gives and gets those by HTTP."""

from sayso.protocols.audiosocket.routes import create_router

__all__ = ["create_router"]
