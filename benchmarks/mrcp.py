"""MRCP against the native socket: the same text, disordered RTP, calls on one core, and what calls leave behind."""

import json
import selectors
import time
from contextlib import ExitStack
from random import Random
from socket import IPPROTO_TCP, TCP_NODELAY, create_connection

import numpy as np
import psutil
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.uri import parse_uri

from benchmarks import serving, sockets
from benchmarks.mrcp_client import DIGITS, HOST, Caller, Sip, disordered, offer
from benchmarks.servers import eventually
from sayso.engine.stream import Stream, run_until_idle
from sayso.loadtest.capacity import find_capacity
from sayso.options import Options
from sayso.recognizer import open_model
from sayso.results import Final

_PACKET_SECONDS = 0.02
_OPTIONS = {"effort": "fast", "min_confidence": 0, "max_speech_ms": 60_000, "incomplete_timeout_ms": 1000}
_QUERY = "encoding=mulaw&" + "&".join(f"{name}={value}" for name, value in _OPTIONS.items())
_HEADERS = {"vendor_specific_parameters": ";".join(f"{name}={value}" for name, value in _OPTIONS.items())}
_PAUSE_PACKETS = 25  # between a result and the next entry
_LEAK_MB = 5


def entries(args):
    """(20 ms packets, the one at which the timer ends the entry, the text), from a stream with nothing to wait for."""
    prompt, made = open_model("en").prompt(Options(encoding="mulaw", **_OPTIONS)), []
    noise = np.random.default_rng(0).normal(0, 1e-3, 3 * 8000).astype(np.float32)
    for samples in serving.utterances(args):
        audio, stream = serving.WIRE.encode(np.concatenate([samples, noise])), Stream(prompt)
        packets = [audio[start : start + 160] for start in range(0, len(audio) - 160, 160)]
        for due, packet in enumerate(packets):
            stream.send_audio(packet)
            if finals := [event for event in run_until_idle(stream) if isinstance(event, Final)]:
                made.append((packets, due, finals[0].result.text))
                break
    return made


def compare(server, said, rng):
    same = same_disordered = same_keys = 0
    for packets, due, _ in said:
        audio, heard = b"".join(packets[: due + 10]), []
        with sockets.dial(server, _QUERY) as socket:
            socket.send(audio)
            native = sockets.until(socket, "final")["text"]
        for faults in ((0, 0), (0.05, 0.02)):
            with Caller(server) as call:
                call.recognize(**_HEADERS)
                call.play(disordered(call.rtp.audio(audio), rng, *faults))
                heard.append(call.completion().text or "")
        with Caller(server) as call:
            keys = "".join(rng.choices("0123456789", k=10))
            call.recognize("builtin:dtmf/digits", dtmf_term_char="#")
            call.play(disordered(call.rtp.keys(keys + "#"), rng))
            same_keys += call.completion().text == keys
        same, same_disordered = same + (heard[0] == native), same_disordered + (heard[1] == native)
    for name, count in (("text", same), ("text, disordered", same_disordered), ("keys, disordered", same_keys)):
        serving.verdict(f"the same {name}", f"{count} of {len(said)}", "all", count == len(said))


class MrcpLine:
    def __init__(self, server, stack):
        self._call = stack.enter_context(Caller(server))
        self.socket, self.is_listening = self._call.control, False

    def begin(self):
        self.socket.sendall(self._call.format_request("RECOGNIZE", DIGITS, **_HEADERS))

    def send(self, packet):
        self._call.media.send(self._call.rtp.audio(packet)[0])

    def read(self):
        message = self._call.next_message()
        self.is_listening = message.start[-1] == "IN-PROGRESS"
        return (message.text or "") if message.start[2] == "RECOGNITION-COMPLETE" else None


class NativeLine:
    def __init__(self, server, stack):
        self._protocol = ClientProtocol(parse_uri(f"{server.ws_url}/v1/stream?{_QUERY}"))
        self.socket, self.is_listening = stack.enter_context(create_connection((HOST, server.port), 30)), False
        self.socket.setsockopt(IPPROTO_TCP, TCP_NODELAY, 1)
        self._protocol.send_request(self._protocol.connect())
        self.socket.sendall(b"".join(self._protocol.data_to_send()))
        while not self.is_listening:
            self.read()

    def begin(self):
        self.is_listening = False
        self.socket.sendall(Frame(Opcode.TEXT, b'{"type":"start"}').serialize(mask=True))

    def send(self, packet):
        self.socket.sendall(b"\x82\xfe\x00\xa0\0\0\0\0" + packet)  # a binary frame of 160 bytes, with a mask of zeros

    def read(self):
        if not (data := self.socket.recv(2**16)):
            raise EOFError
        self._protocol.receive_data(data)
        messages = [json.loads(event.data) for event in self._protocol.events_received() if isinstance(event, Frame)]
        self.is_listening |= any(message["type"] == "ready" for message in messages)
        return next((message["text"] for message in messages if message["type"] == "final"), None)


class Speaker:
    """Answers one question after another in real time. Its line carries audio between them too."""

    def __init__(self, line, said, rng):
        self.line, self._said, self._rng = line, said, rng
        self._entry, self._at, self.due_time = rng.choice(said), -rng.randint(1, 200), None

    def tick(self, now):
        packets, due, _ = self._entry
        if self._at == 0 and not self.line.is_listening:
            return
        self.line.send(packets[self._at] if 0 <= self._at < len(packets) else packets[-1])
        if self._at == -1:
            self.line.begin()
        if self._at == due:
            self.due_time = now
        self._at += 1

    def hear(self, text, now):
        """Returns the seconds since its timer ran out, and whether the text is the rehearsed one."""
        outcome = now - (self.due_time or now), text == self._entry[2]
        self._entry, self._at, self.due_time = self._rng.choice(self._said), -_PAUSE_PACKETS, None
        return outcome


def trial(server, kind, said, calls, seconds):
    """The faults of so many calls at once."""
    with ExitStack() as stack:
        rng, selector, outcomes = Random(0), stack.enter_context(selectors.DefaultSelector()), []
        speakers = [Speaker(kind(server, stack), said, rng) for _ in range(calls)]
        for speaker in speakers:
            selector.register(speaker.line.socket, selectors.EVENT_READ, speaker)
        cpu, began, ticks, lags = serving.cpu_seconds(server), time.monotonic(), round(seconds / _PACKET_SECONDS), []
        for tick in range(ticks):
            planned = began + tick * _PACKET_SECONDS
            lags.append(time.monotonic() - planned)
            for speaker in speakers:
                speaker.tick(time.monotonic())
            while True:
                for key, _ in selector.select(planned + _PACKET_SECONDS - time.monotonic()):
                    if (text := key.data.line.read()) is not None:
                        outcomes.append(key.data.hear(text, time.monotonic()))
                if time.monotonic() >= planned + _PACKET_SECONDS:
                    break
        cpu, now = serving.cpu_seconds(server) - cpu, time.monotonic()
    delays = [delay for delay, _ in outcomes] + [now - speaker.due_time for speaker in speakers if speaker.due_time]
    late, wrong = np.percentile(delays or [np.inf], 99) * 1000, sum(not is_right for _, is_right in outcomes)
    checks = {"generator": np.percentile(lags, 99) > 0.1, "latency": not late <= serving.MAX_LATENCY_MS, "text": wrong}
    faults = [name for name, has_failed in checks.items() if has_failed]
    print(
        f"  {calls} calls: {len(outcomes)} results, {wrong} wrong, p99 {late:.0f} ms after the timer, "
        f"{cpu / calls / ticks * 1e6:.0f} us of CPU a packet; faults: {faults or 'none'}",
        flush=True,
    )
    return faults


def capacity(kind, said, args):
    print(kind.__name__)
    with serving.pinned_server(mrcp_sip_port=0, max_streams=2 * args.most) as server:
        return find_capacity(lambda n: trial(server, kind, said, n, args.seconds), args.first, args.most, args.trials)


def churn(server, said, calls):
    """Every tenth call is abandoned: with no ACK, with no control connection, or in the middle of an entry."""
    packets = said[0][0]
    for number in range(calls):
        if number % 30 in (9, 19):
            with Sip(server) as sip:
                response = sip.invite(offer()) if number % 30 == 9 else sip.ask("INVITE", offer())
                assert response.status == 200
            continue
        with Caller(server, transport=("UDP", "TCP")[number % 4 == 0]) as call:
            call.hangs_up = number % 10 != 9
            call.recognize(DIGITS + "?length=1")
            call.play(call.rtp.audio(b"".join(packets[:3])))
            if call.hangs_up:
                call.press("5")
                assert call.completion().text == "5"
    eventually(lambda: not server.metric("sayso_streams"), 60)
    time.sleep(1)  # for the last connections to close
    return psutil.Process(server.process.pid).num_fds(), serving.memory_mb(server)


def main():
    sizes = {"seconds": (20.0, 10.0), "first": (100, 4), "most": (2000, 4), "trials": (6, 1), "calls": (2000, 30)}
    args = serving.arguments(__doc__, **sizes)
    said = entries(args)
    with serving.pinned_server(mrcp_sip_port=0, idle_seconds=5, request_timeout_seconds=3) as server:
        compare(server, said, Random(0))
        files, memory = churn(server, said, args.calls // 4)  # so that caches and allocators have settled
        ended = len(server.events("mrcp call"))
        files_after, memory_after = churn(server, said, args.calls)
        ended = len(server.events("mrcp call")) - ended
    left = f"{args.calls - ended} dialogs, {files_after - files} sockets and {memory_after - memory:.1f} MB"
    is_clean = ended == args.calls and files_after <= files and memory_after - memory < _LEAK_MB
    serving.verdict(f"left over from {args.calls} calls", left, f"none, and under {_LEAK_MB} MB", is_clean)
    if args.trials:
        native, mrcp = capacity(NativeLine, said, args), capacity(MrcpLine, said, args)
        is_bounded = native.failed_at and "generator" not in native.limited_by
        is_met = is_bounded and 0 < native.streams <= 2 * mrcp.streams
        serving.verdict("calls on one core", f"MRCP {mrcp}; native {native}", "at least half", is_met)


if __name__ == "__main__":
    main()
