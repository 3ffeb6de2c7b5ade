"""Both clients go through the same tests, against a real server."""

import asyncio
import inspect
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import av
import pytest
from websockets.sync.server import serve

import sayso
from sayso.bundles.shipped import shipped_bundles
from sayso.client import AsyncClient, Busy, Client, FileOptions, StreamOptions, Unauthorized, Unreachable
from sayso.options import STREAM_ONLY, Options
from tests.servers import ADMIN_TOKEN, eventually, running_server
from tests.speech import RATE, mulaw, pcm, speech, wav

SPOKEN = speech("four one five nine", pad=0.3)
MANY_CHOICES = [f"{number:016}" for number in range(9999)] + ["4159"]


class Awaited:
    """Gives an async object the plain one's face."""

    def __init__(self, target, run):
        self._target, self._run = target, run

    def __getattr__(self, name):
        return lambda *arguments, **options: self._run(getattr(self._target, name)(*arguments, **options))

    def __iter__(self):
        async def following():
            return await anext(aiter(self._target), None)

        return iter(lambda: self._run(following()), None)

    @contextmanager
    def stream(self, **options):
        manager = self._target.stream(**options)
        call = self._run(manager.__aenter__())
        try:
            yield Awaited(call, self._run)
        finally:
            self._run(manager.__aexit__(None, None, None))


@pytest.fixture(params=["plain", "async"])
def connect(request):
    clients = []
    with asyncio.Runner() as runner:

        def make(*arguments):
            is_plain = request.param == "plain"
            clients.append(Client(*arguments) if is_plain else Awaited(AsyncClient(*arguments), runner.run))
            return clients[-1]

        yield make
        for client in clients:
            client.close()


@pytest.fixture
def client(connect, server):
    return connect(server.url)


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("guarded"), api_keys="sesame", max_streams=1) as running:
        yield running


def test_the_typed_options_are_the_servers():
    assert set(FileOptions.__annotations__) == set(Options.model_fields) - STREAM_ONLY
    assert set(StreamOptions.__annotations__) == set(Options.model_fields) - {"channel"}


def test_both_clients_take_the_same_arguments():
    def surface(kind):
        methods = {name: method for name, method in vars(kind).items() if not name.startswith("_")}
        return {name: inspect.signature(method).parameters for name, method in methods.items()}

    assert surface(Client) == surface(AsyncClient)
    assert surface(sayso.client.Call) == surface(sayso.client.AsyncCall)


def test_bytes_and_paths_give_one_result(client, tmp_path):
    path = tmp_path / 'a "call"; é.wav'
    path.write_bytes(wav(SPOKEN))
    result = client.recognize(wav(SPOKEN), length=4, nbest=2, tones=True, grammar=None)
    assert [word.value for word in result.words] == list("4159")
    assert client.recognize(path, length=4, nbest=2) == client.recognize(str(path), length="4", nbest=2) == result
    assert client.recognize(path, length=9).status == "no_match"


def test_ten_thousand_choices_for_a_file(client):
    assert client.recognize(wav(SPOKEN), choices=iter(MANY_CHOICES)).text == "4159"
    assert client.recognize(wav(SPOKEN), choices=MANY_CHOICES[:-1]).status == "no_match"


def g722(samples):
    encoder = av.CodecContext.create("g722", "w")
    encoder.sample_rate, encoder.layout, encoder.format = 16000, "mono", "s16"
    frame = av.AudioFrame.from_ndarray((samples * 32767).astype("int16")[None], "s16", "mono")
    frame.sample_rate = 16000
    return b"".join(bytes(packet) for packet in [*encoder.encode(frame), *encoder.encode(None)])


@pytest.mark.parametrize(
    ("name", "encode", "rate"),
    [("a.ulaw", mulaw, 8000), ("a.SLN16", pcm, 16000), ("a.g722", g722, 16000), ("really-wav.ulaw", wav, 8000)],
)
def test_asterisk_extensions(server, tmp_path, name, encode, rate):
    (tmp_path / name).write_bytes(encode(speech("four one five nine", rate, pad=0.3)))
    with Client(server.url) as client:
        assert client.recognize(tmp_path / name).text == "4159"


@pytest.mark.parametrize(
    ("audio", "options", "kind", "status", "words"),
    [
        (b"not audio", {}, sayso.BadAudio, 400, "not audio"),
        (wav(SPOKEN), {"model": "klingon"}, sayso.UnknownModel, 404, "klingon"),
        (wav(SPOKEN), {"grammar": "dates"}, sayso.BadOption, 400, "dates"),
        (wav(SPOKEN), {"lenght": 4}, sayso.BadOption, None, "Did you mean length"),
        (wav(SPOKEN), {"choices": [447]}, sayso.BadOption, None, "leading zeros"),
        (wav(SPOKEN), {"choices": []}, sayso.BadOption, None, "empty"),
        (wav(SPOKEN), {"choices": ["41,59"]}, sayso.BadOption, 400, "41,59"),
        ("no/such.wav", {}, sayso.BadAudio, None, "no/such.wav"),
    ],
    ids=range(8),
)
def test_errors_keep_their_kind(client, audio, options, kind, status, words):
    with pytest.raises(kind) as caught:
        client.recognize(audio, **options)
    assert (caught.value.code, caught.value.status) == (kind.code, status)
    assert words in caught.value.message


def test_a_path_brings_a_list_or_a_grammar_with_its_files(client, tmp_path):
    (tmp_path / "pins.txt").write_text("pin,owner\n4159,Ann\n9999,Bob\n")
    (tmp_path / "main.gram").write_text("#ABNF 1.0; root $r; $r = $<head.gram> five nine {out = 1};")
    (tmp_path / "head.gram").write_text("#ABNF 1.0; root $r; $r = four one;")
    assert client.recognize(wav(SPOKEN), choices=tmp_path / "pins.txt").text == "4159"
    assert client.recognize(wav(SPOKEN), srgs=[tmp_path / "main.gram"], min_confidence=0).meaning == 1


def test_models_are_pushed_rolled_back_and_removed(connect, server):
    admin, bundles = connect(server.url + "/", ADMIN_TOKEN + "\n"), shipped_bundles()
    first = admin.push("from-client", bundles["en"])
    try:
        assert admin.push("from-client", bundles["zh"].read_bytes())["version"] != first["version"]
        assert admin.rollback("from-client")["version"] == first["version"]
        with pytest.raises(sayso.BadBundle):
            admin.push("from-client", b"not a bundle")
        with pytest.raises(Unauthorized):
            connect(server.url).remove("from-client")
        with pytest.raises(sayso.BadOption):
            admin.remove("x/../from-client")
        assert "from-client" in [entry["id"] for entry in admin.models()]
    finally:
        admin.remove("from-client")
    assert "from-client" not in [entry["id"] for entry in admin.models()]


def test_a_call_gives_typed_events(client):
    with client.stream(encoding="mulaw", endpointing=False) as call:
        assert isinstance(call.receive(), sayso.Ready)
        assert call.receive(timeout=0.01) is None
        call.send(mulaw(SPOKEN))
        call.finish()
        events = []
        for event in call:
            events.append(event)
            if isinstance(event, sayso.Final):
                break
    assert isinstance(events[0], sayso.SpeechStart) and isinstance(events[1], sayso.Partial)
    assert (events[-1].reason, events[-1].result.text) == ("finish", "4159")
    assert list(call) == []
    with pytest.raises(sayso.SaysoError, match="has ended"):
        call.send(b"late")


def test_a_streams_choices_hold_until_a_prompt_replaces_them(client):
    def hear(text):
        call.send(pcm(speech(text, pad=0.3)))
        call.finish()
        return call.final().result.text

    with client.stream(sample_rate=RATE, endpointing=False, choices=MANY_CHOICES) as call:
        assert isinstance(call.receive(), sayso.Ready) and call.receive(timeout=0.01) is None
        assert (hear("four one five nine"), hear("nine zero four")) == ("4159", "")
        call.start(nbest=2)
        assert hear("nine zero four") == ""
        call.start(choices=None)
        assert hear("nine zero four") == "904"


def test_final_passes_over_an_earlier_prompts_result(client):
    with client.stream(sample_rate=RATE, length=1) as call:
        call.dtmf("7")
        call.start(length=2, terminator="")
        call.dtmf("4")
        call.dtmf("2")
        assert call.final().result.text == "42"


def test_timers_wait_for_start_timers(client):
    with client.stream(sample_rate=RATE, no_input_timeout_ms=1000, start_timers=False) as call:
        call.send(bytes(2 * RATE * 3))
        call.start_timers()
        call.send(bytes(2 * RATE * 2))
        final = call.final()
    assert final.reason == "no_input" and final.result.duration > 3.5


def test_audio_larger_than_a_message_is_cut_up(client):
    with client.stream(encoding="pcm_f32le", sample_rate=96000, endpointing=False) as call:
        audio = speech("four one five nine", 96000, pad=1).tobytes()
        assert len(audio) > 2**20
        call.send(audio)
        call.finish()
        assert call.final().result.text == "4159"


def test_a_refused_stream_raises_on_entry(client):
    with pytest.raises(sayso.UnknownModel), client.stream(model="klingon", sample_rate=RATE):
        pytest.fail("entered")
    with pytest.raises(sayso.BadOption, match="choices"), client.stream(sample_rate=RATE, choices=["twelve"]):
        pytest.fail("entered")


def test_a_sender_learns_why_the_server_hung_up(client):
    with client.stream(sample_rate=RATE) as call:
        call.dtmf("star")
        with pytest.raises(sayso.BadOption, match="star"):
            eventually(lambda: call.send(bytes(2)))
        with pytest.raises(sayso.BadOption, match="star"):
            call.final()


def test_one_thread_sends_while_another_iterates(server):
    heard, answered = [], threading.Event()

    def read():
        for event in call:
            if isinstance(event, sayso.Final):
                heard.append(event.result.text)
                answered.set()

    with Client(server.url) as client, client.stream(sample_rate=RATE, length=4) as call:
        reader = threading.Thread(target=read)
        reader.start()
        call.send(pcm(speech("four one five nine", pad=1)))
        assert answered.wait(30)
    reader.join(30)
    assert heard == ["4159"] and not reader.is_alive()


def test_keys_and_a_full_server(connect, guarded):
    stranger, client = connect(guarded.url, "wrong"), connect(guarded.url, "sesame")
    with pytest.raises(Unauthorized):
        stranger.recognize(wav(SPOKEN))
    with pytest.raises(Unauthorized, match="API key") as refused, stranger.stream(sample_rate=RATE):
        pytest.fail("entered")
    with client.stream(sample_rate=RATE), pytest.raises(Busy) as full, client.stream(sample_rate=RATE):
        pytest.fail("entered")
    assert (refused.value.status, full.value.status, full.value.retry_after) == (401, 503, 1)


def test_no_server_is_a_clear_error(connect):
    with socket.socket() as held:  # bound and not listening, so the port is ours and refuses
        held.bind(("127.0.0.1", 0))
        client = connect(f"127.0.0.1:{held.getsockname()[1]}")
        with pytest.raises(Unreachable, match="sayso serve"):
            client.models()
        with pytest.raises(Unreachable, match="sayso serve"), client.stream(sample_rate=RATE):
            pytest.fail("entered")


@pytest.mark.parametrize(("status", "kind"), [(200, Unreachable), (502, Unreachable), (413, sayso.TooLarge)])
def test_an_answer_that_is_not_saysos(status, kind):
    class Other(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(status)

    with HTTPServer(("127.0.0.1", 0), Other) as other, Client(f"127.0.0.1:{other.server_port}") as client:
        threading.Thread(target=other.handle_request).start()
        with pytest.raises(kind, match=f"HTTP {status}"):
            client.models()


@pytest.mark.parametrize(
    "url", ["", "ftp://host", "http://", "host:port", "host:99999", "a:secret@host", "h?key=secret"]
)
def test_a_bad_url_is_refused_and_not_shown(url):
    with pytest.raises(sayso.BadOption, match="url") as caught:
        Client(url)
    assert "secret" not in caught.value.message


@pytest.mark.parametrize(("code", "kind"), [(1012, Busy), (1009, sayso.TooLarge), (1000, Unreachable)])
def test_a_call_that_the_server_ends_is_never_a_quiet_end(connect, code, kind):
    def later_server(peer):
        peer.send('{"type": "ready", "model": "en", "model_version": "1", "new_field": 1}')
        peer.send('{"type": "new_event"}')
        peer.send('{"type": "partial", "text": "4"}')
        peer.close(code)

    events = []
    with serve(later_server, "127.0.0.1", 0) as mock:
        threading.Thread(target=mock.serve_forever).start()
        with connect(f"ws://127.0.0.1:{mock.socket.getsockname()[1]}").stream() as call, pytest.raises(kind):
            events.extend(call)
    assert events == [sayso.Ready("en", "1"), sayso.Partial("4")]


def test_a_tag_comes_back(server, connect):
    assert connect(server.url).recognize(wav(SPOKEN), tag="door-code").tag == "door-code"
