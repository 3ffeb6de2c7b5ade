"""The whole service as an ASGI app, for a server of your own choice: `hypercorn 'sayso.asgi:create_app()'`."""

from sayso.api import app
from sayso.logs import configure_logging
from sayso.protocols import ROUTERS
from sayso.sessions.worker import Worker
from sayso.settings import read_settings


def create_app() -> app.FastAPI:
    """Reads the SAYSO_* environment variables, and loads the models."""
    settings = read_settings()
    configure_logging(settings)
    return app.create_app(Worker(settings), ROUTERS)
