"""Each paper's bundle can be pushed to a running server, and answers over HTTP and WebSocket like any other."""

from pathlib import Path

import httpx
import pytest

from tests.servers import ADMIN_TOKEN
from tests.sockets import dial, say, until
from tests.speech import pcm, speech, wav

FOLDER = Path(__file__).parents[3] / "models" / "papers"
SENTENCE, RATE = "qing3 zhuan3 ren2 gong1 fu2 wu4", 16000
LANGUAGES_AND_LINES = {
    "cosi": ("en", "four one five nine", "4159"),
    "cosi-it": ("it", "quattro uno cinque nove", "4159"),
    "jia": ("zh", SENTENCE, "qing"),
    "lee": ("zh", SENTENCE, "qing"),
    "lee-plain": ("zh", SENTENCE, "qing"),
    "renals": ("en", "four one five nine", "four one five nine"),
    "verhasselt": ("en", "four one five nine", "F AY V"),
}


def test_every_bundle_is_tried_and_all_stay_within_20_mb():
    bundles = list(FOLDER.glob("*.sayso"))
    assert {bundle.stem for bundle in bundles} == set(LANGUAGES_AND_LINES)
    assert sum(bundle.stat().st_size for bundle in bundles) <= 20e6


@pytest.mark.parametrize("name", LANGUAGES_AND_LINES)
def test_a_pushed_bundle_answers_uploads_and_streams_alike(server, name):
    language, line, part = LANGUAGES_AND_LINES[name]
    samples = speech(line, RATE, language, pad=0.2)
    with httpx.Client(base_url=server.url, headers={"authorization": f"Bearer {ADMIN_TOKEN}"}, timeout=120) as client:
        client.put(f"/admin/models/{name}", content=(FOLDER / f"{name}.sayso").read_bytes()).raise_for_status()
        uploaded = client.post(f"/v1/recognize?model={name}&min_confidence=0", content=wav(samples, RATE)).json()
        with dial(server, f"model={name}&min_confidence=0&sample_rate={RATE}&endpointing=false") as socket:
            socket.send(pcm(samples))
            say(socket, "finish")
            streamed = until(socket, "final")
        client.delete(f"/admin/models/{name}").raise_for_status()
    assert part in uploaded["text"]
    assert streamed["text"] == uploaded["text"]
