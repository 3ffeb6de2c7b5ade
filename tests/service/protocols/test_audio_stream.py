"""FreeSWITCH's mod_audio_stream needs no adapter: it announces nothing, and passes on whatever text it gets."""

import pytest

from tests.service.protocols.peers import dial, pieces, receive, send_all
from tests.speech import pcm, speech


def until_final(socket):
    events = [receive(socket)]
    while events[-1]["type"] not in ("final", "error"):
        events.append(receive(socket))
    return events


@pytest.mark.parametrize(
    ("rate", "metadata"), [(8000, []), (8000, ["call 7 from Zürich"]), (16000, [{"uuid": "c1"}]), (8000, ["42"])]
)
def test_bare_frames_after_any_metadata_give_a_final(server, rate, metadata):
    frames = pieces(pcm(speech("zero zero six", rate, pad=1)), rate // 25)
    with dial(server, f"/v1/stream?sample_rate={rate}&length=3", compression="deflate") as socket:
        send_all(socket, metadata + frames)
        events = until_final(socket)
    assert (events[-1].get("text"), events[-1].get("reason")) == ("006", "complete")
    assert "streamAudio" not in {event["type"] for event in events}  # which the module would play


def test_send_text_starts_the_next_prompt_and_a_pause_ends_the_entry(server):
    with dial(server, "/v1/stream?sample_rate=8000&length=3") as socket:
        send_all(socket, ["metadata", pcm(speech("zero zero six", pad=1))])
        assert until_final(socket)[-1]["text"] == "006"
        send_all(socket, ['{"type":"start","grammar":"boolean","length":null}', pcm(speech("yes", pad=0.1))])
        assert until_final(socket)[-1]["text"] == "true"
