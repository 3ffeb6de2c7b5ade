"""The other ends of the adapters: a socket client, and a receiver for the webhook on loopback."""

import base64
import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from standardwebhooks import Webhook
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

API_KEY = "test-key"
TWILIO_TOKEN, TWILIO_URL = "secret", "wss://asr.example.org/twilio"  # the URL is only signed, never opened
WEBHOOK_KEY = b"a signing key for the tests only"
WEBHOOK_SECRET = "whsec_" + base64.b64encode(WEBHOOK_KEY).decode()
TELEPHONY = {"audiosocket_port": 0, "mrcp_sip_port": 0}
PROTOCOLS = (
    "upload",
    "form",
    "stream",
    "openai",
    "deepgram",
    "deepgram_live",
    "vosk",
    "jambonz",
    "twilio",
    "audiosocket",
    "mrcp",
)


def port_of(server, protocol):
    return server.events("telephony ports")[0][f"{protocol}_port"]


def dial(server, path, **arguments):
    return connect(server.ws_url + path, proxy=None, **arguments)


def pieces(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


def send_all(socket, messages):
    """Dictionaries go as JSON. The server may close early, and its reason is read afterwards."""
    with suppress(ConnectionClosed):
        for message in messages:
            socket.send(json.dumps(message) if isinstance(message, dict) else message)


def receive(socket):
    return json.loads(socket.recv(30))


def until_closed(socket):
    messages = []
    with suppress(ConnectionClosed):
        while True:
            messages.append(receive(socket))
    return messages


class Post(NamedTuple):
    path: str
    headers: dict
    body: bytes

    def verified(self):
        """The message, if the Standard Webhooks library accepts its signature and time."""
        return Webhook(WEBHOOK_SECRET).verify(self.body, self.headers)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver = self.server
        receiver.posts.append(Post(self.path, dict(self.headers), self.rfile.read(int(self.headers["content-length"]))))
        receiver.answering.wait()
        with suppress(OSError):
            self.send_response(receiver.statuses.pop(0) if receiver.statuses else 204)
            self.send_header("location", receiver.url + "/moved")
            self.end_headers()

    def log_message(self, *arguments):
        pass


@contextmanager
def receiving(*statuses):
    """It answers with `statuses` and then 204, but not while `answering` is cleared."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as receiver:
        receiver.url = f"http://127.0.0.1:{receiver.server_port}/results"
        receiver.posts, receiver.statuses, receiver.answering = [], list(statuses), threading.Event()
        receiver.answering.set()
        threading.Thread(target=receiver.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield receiver
        finally:
            receiver.answering.set()
            receiver.shutdown()
