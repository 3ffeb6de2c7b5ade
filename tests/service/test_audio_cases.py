"""Audio as people really have it, through a real server and the shipped model."""

import httpx
import numpy as np
import pytest

from benchmarks.audio_formats import FORMATS, HEADERLESS, encode
from tests.service.protocols.peers import dial, pieces, receive, send_all
from tests.speech import pcm, silence, speech, wav

RATE = 16000
CLIP = speech("zero zero six", RATE, pad=0.3)
SECONDS = len(CLIP) / RATE


@pytest.fixture(scope="module")
def upload(server):
    with httpx.Client(base_url=server.url, timeout=30) as client:
        yield lambda audio, **options: client.post("/v1/recognize", content=audio, params=options)


def stream(server, messages, **options):
    """The first final or error."""
    with dial(server, f"/v1/stream?{httpx.QueryParams(endpointing=False, **options)}") as socket:
        send_all(socket, [*messages, {"type": "finish"}])
        while (event := receive(socket))["type"] not in ("final", "error"):
            pass
    return event


def complaint(answer):
    assert answer["error"]["code"] == "bad_audio"
    return answer["error"]["message"]


@pytest.mark.parametrize("name", [*FORMATS, *HEADERLESS])
def test_one_clip_in_every_format_gives_the_same_digits(upload, name):
    result = upload(encode(CLIP, RATE, name), **HEADERLESS.get(name, {})).json()
    assert result["text"] == "006"
    assert result["duration"] == pytest.approx(SECONDS, abs=0.2)  # codecs pad


@pytest.mark.parametrize("rate", [8000, 16000, 44100, 48000])
def test_every_rate_gives_the_same_digits(server, upload, rate):
    samples = speech("four one five nine", rate, pad=0.3)
    assert upload(wav(samples, rate)).json()["text"] == "4159"
    assert stream(server, pieces(pcm(samples), rate // 25), sample_rate=rate)["text"] == "4159"


@pytest.mark.parametrize(
    "spoil",
    [lambda peaked: peaked * 0.01, lambda peaked: np.clip(peaked * 8, -1, 1), lambda peaked: peaked * 0.5 + 0.3],
    ids=["peak at -40 dB", "clipped by 18 dB", "DC offset"],
)
@pytest.mark.parametrize(("line", "digits"), [("zero zero six", "006"), ("four one five nine", "4159")])
def test_a_poor_level_gives_the_same_digits(server, upload, spoil, line, digits):
    samples = speech(line, RATE, pad=0.3)
    spoilt = spoil(samples / np.abs(samples).max())
    assert upload(wav(spoilt, RATE)).json()["text"] == digits
    assert stream(server, [pcm(spoilt)], sample_rate=RATE)["text"] == digits


@pytest.mark.parametrize(("name", "value"), [("sample_rate", 8000), ("encoding", "mulaw")])
def test_a_declaration_that_contradicts_the_header_is_an_error(server, upload, name, value):
    responses = [upload(encode(CLIP, RATE, container), **{name: value}) for container in ("wav", "flac")]
    assert [response.status_code for response in responses] == [400, 400]
    for answer in (*(response.json() for response in responses), stream(server, [wav(CLIP, RATE)], **{name: value})):
        assert f"{name}={value} contradicts" in complaint(answer)


def test_integers_declared_as_floats_are_an_error(server, upload):
    options = {"encoding": "pcm_f32le", "sample_rate": RATE}
    audio = pcm(CLIP[: len(CLIP) // 2 * 2])
    response = upload(audio, **options)
    assert response.status_code == 400
    for answer in (response.json(), stream(server, pieces(audio, 640), **options)):
        assert "pcm_s16le" in complaint(answer)


@pytest.mark.parametrize("options", [{}, {"sample_rate": RATE}])
@pytest.mark.parametrize("size", [7, 4096])
def test_a_wav_sent_down_a_socket_is_decoded(server, options, size):
    final = stream(server, pieces(wav(CLIP, RATE), size), **options)
    assert final["text"] == "006"
    assert final["duration"] == pytest.approx(SECONDS, abs=0.001)  # so the header was not taken for audio


@pytest.mark.parametrize("size", [1, 4096])
def test_webm_sent_down_a_socket_is_named(server, size):
    messages = pieces(encode(CLIP, RATE, "webm-opus"), size)[:200]
    assert "WebM" in complaint(stream(server, messages, sample_rate=RATE))


def test_the_size_of_messages_changes_nothing(server):
    audio = pcm(speech("zero zero six"))
    whole = stream(server, [audio], sample_rate=8000)
    assert whole["text"] == "006"
    with_empty_ones = [message for piece in pieces(audio, 333) for message in (b"", piece)]
    for messages in (pieces(audio, 1), pieces(audio, 333), pieces(audio, 4063), with_empty_ones):
        assert stream(server, messages, sample_rate=8000) == whole


def test_safaris_fragmented_mp4_named_wav_is_heard_to_its_end(server):
    samples = np.concatenate([CLIP, silence(1, RATE), speech("four one five nine", RATE, pad=0.1)])
    audio = encode(samples, RATE, "mp4-fragmented")
    assert audio.count(b"moof") > 5
    files = {"file": ("recording.wav", audio, "audio/wav")}
    result = httpx.post(server.url + "/v1/recognize", files=files, timeout=30).json()
    assert result["text"] == "0064159"
    assert result["duration"] == pytest.approx(len(samples) / RATE, abs=0.1)


def test_two_wav_files_joined_are_one_entry(upload):
    assert upload(wav(speech("12", pad=0.2)) + wav(speech("34", RATE, pad=0.2), RATE)).json()["text"] == "1234"


@pytest.mark.parametrize("name", ["ogg-opus", "flac"])
def test_one_flipped_bit_is_an_error_and_not_a_shorter_number(upload, name):
    audio = bytearray(encode(speech("five five five one two three nine eight seven six", RATE), RATE, name))
    audio[len(audio) // 2] ^= 4
    assert "damaged" in complaint(upload(bytes(audio)).json())


def test_channels_that_would_cancel_are_heard(server, upload):
    audio = wav(np.stack([CLIP, -CLIP], axis=1), RATE)
    assert upload(audio).json()["text"] == "006"
    assert stream(server, pieces(audio, 333))["text"] == "006"
