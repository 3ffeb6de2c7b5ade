import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.servers import running_server
from tests.service.protocols.peers import (
    API_KEY,
    PROTOCOLS,
    TELEPHONY,
    TWILIO_TOKEN,
    TWILIO_URL,
    WEBHOOK_SECRET,
    receiving,
)


@pytest.fixture(scope="session")
def receiver():
    with receiving() as running:
        yield running


@pytest.fixture(scope="session")
def grammar_host(tmp_path_factory):
    """A web server on loopback for the files in its `folder`. It redirects a request for a folder."""
    folder = tmp_path_factory.mktemp("grammars")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as host:
        host.folder, host.name = folder, f"127.0.0.1:{host.server_port}"
        threading.Thread(target=host.serve_forever, args=(0.01,), daemon=True).start()
        yield host
        host.shutdown()


@pytest.fixture(scope="session")
def telephony(tmp_path_factory, grammar_host, receiver):
    """Two workers, with an API key and the ports that are not HTTP. It captures the tags that begin with `kept`."""
    settings = {"api_keys": API_KEY, "log_level": "debug", "mrcp_grammar_hosts": grammar_host.name, **TELEPHONY}
    settings |= {"webhook_url": receiver.url, "webhook_secret": WEBHOOK_SECRET}
    folder = tmp_path_factory.mktemp("telephony")
    settings |= {"capture_dir": folder / "captured", "capture_tags": ",".join(f"kept.{name}" for name in PROTOCOLS)}
    with running_server(folder, workers=2, **settings) as running:
        running.capture_dir = settings["capture_dir"]
        yield running


@pytest.fixture(scope="session")
def guarded(tmp_path_factory, receiver):
    """A server with an API key, Twilio's signature and a webhook."""
    with running_server(
        tmp_path_factory.mktemp("guarded"),
        api_keys=API_KEY,
        twilio_auth_token=TWILIO_TOKEN,
        twilio_url=TWILIO_URL,
        webhook_url=receiver.url,
        webhook_secret=WEBHOOK_SECRET,
        log_level="debug",
    ) as running:
        yield running
