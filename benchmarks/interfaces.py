"""One entry through each interface of a server. Each takes the server and samples at 8 kHz, and waits for the result.

Live audio goes in 20 ms messages, ten times faster than it is spoken, and ends in silence.
"""

import base64
import json
import socket
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from uuid import UUID

import numpy as np
from websockets.sync.client import connect

from benchmarks.audio import mulaw, pcm, silence, wav
from benchmarks.mrcp_client import HOST, PATIENCE, Caller

_PAUSE_SECONDS = 0.002  # between messages
_CLOSING_SECONDS = 3  # of silence, in which every protocol's timer ends the entry


class _Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["content-length"]))
        self.send_response_only(204)
        self.end_headers()


@contextmanager
def settings():
    """Those that turn every interface on. Twilio's needs a webhook that answers."""
    with ThreadingHTTPServer((HOST, 0), _Receiver) as receiver:
        threading.Thread(target=receiver.serve_forever, daemon=True).start()
        url, secret = f"http://{HOST}:{receiver.server_port}", base64.b64encode(bytes(32)).decode()
        try:
            yield {"mrcp_sip_port": 0, "audiosocket_port": 0, "webhook_url": url, "webhook_secret": secret}
        finally:
            receiver.shutdown()


def _pieces(samples, encode):
    samples = np.concatenate([samples, silence(_CLOSING_SECONDS)])
    return [encode(samples[at : at + 160]) for at in range(0, len(samples), 160)]


def _call(server, path, messages, awaits_replies=False):
    """The server closes the socket after the last message's reply."""
    with connect(server.ws_url + path, proxy=None, max_queue=None) as call:
        for message in messages:
            call.send(message if isinstance(message, bytes) else json.dumps(message))
            if awaits_replies:
                call.recv(PATIENCE)
            time.sleep(_PAUSE_SECONDS)
        for reply in call:
            if path.startswith("/v1/stream") and json.loads(reply)["type"] == "final":
                break


def http(server, client, samples):
    client.post("/v1/recognize", content=wav(samples)).raise_for_status()


def openai(server, client, samples):
    client.post("/v1/audio/transcriptions", data={"model": "en"}, files={"file": wav(samples)}).raise_for_status()


def deepgram_file(server, client, samples):
    client.post("/v1/listen", content=wav(samples)).raise_for_status()


def native(server, client, samples):
    _call(server, "/v1/stream?encoding=mulaw", _pieces(samples, mulaw))


def deepgram(server, client, samples):
    _call(server, "/v1/listen?encoding=mulaw&sample_rate=8000", [*_pieces(samples, mulaw), {"type": "CloseStream"}])


def jambonz(server, client, samples):
    _call(server, "/jambonz", [{"type": "start"}, *_pieces(samples, pcm), {"type": "stop"}])


def vosk(server, client, samples):
    _call(server, "/vosk", [*_pieces(samples, pcm), {"eof": 1}], awaits_replies=True)


def twilio(server, client, samples):
    media = [{"event": "media", "media": {"payload": base64.b64encode(x).decode()}} for x in _pieces(samples, mulaw)]
    _call(server, "/twilio", [{"event": "start", "start": {}}, *media, {"event": "stop"}])


def mrcp(server, client, samples):
    with Caller(server) as call:
        call.recognize()
        call.play(call.rtp.speech(samples, silence(_CLOSING_SECONDS)), _PAUSE_SECONDS)
        call.completion()


def audiosocket(server, client, samples):
    name, port = client.post("/v1/audiosocket").text, server.events("telephony ports")[0]["audiosocket_port"]
    with socket.create_connection((HOST, port), PATIENCE) as line, suppress(ConnectionError):  # it hangs up first
        line.sendall(b"\x01\x00\x10" + UUID(name).bytes)
        for piece in _pieces(samples, pcm):
            line.sendall(b"\x10" + len(piece).to_bytes(2) + piece)
            time.sleep(_PAUSE_SECONDS)
    client.get(f"/v1/audiosocket/{name}").raise_for_status()


INTERFACES = {
    "HTTP": http,
    "OpenAI": openai,
    "Deepgram, file": deepgram_file,
    "WebSocket": native,
    "Deepgram, live": deepgram,
    "jambonz": jambonz,
    "Vosk": vosk,
    "Twilio": twilio,
    "MRCP": mrcp,
    "AudioSocket": audiosocket,
}
