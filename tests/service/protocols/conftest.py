import pytest

from tests.servers import running_server
from tests.service.protocols.peers import API_KEY, TELEPHONY, TWILIO_TOKEN, TWILIO_URL, WEBHOOK_SECRET, receiving


@pytest.fixture(scope="session")
def receiver():
    with receiving() as running:
        yield running


@pytest.fixture(scope="session")
def telephony(tmp_path_factory):
    """Two workers, with an API key and the ports that are not HTTP."""
    with running_server(
        tmp_path_factory.mktemp("telephony"), workers=2, api_keys=API_KEY, log_level="debug", **TELEPHONY
    ) as running:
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
