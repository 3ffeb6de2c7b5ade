"""The page in real Chromium, with a WAV file as its microphone. One browser serves all the tests."""

import json
import os
import re
import shutil
import subprocess
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.servers import running_server
from tests.speech import mulaw, silence, speech, wav

KEY = "open+sesame&co"
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--use-fake-device-for-media-stream",
]
SPOKEN = wav(speech("four one five nine", pad=0.3))


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not program:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("The page's tests need Chromium on PATH. On Debian: apt install chromium")
    microphone = tmp_path_factory.mktemp("microphone") / "speech.wav"
    microphone.write_bytes(wav(speech("four one five nine", 48000, pad=0.7), 48000))
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program,
            args=[*FLAGS, f"--use-file-for-fake-audio-capture={microphone}%noloop"],
            chromium_sandbox=not (hasattr(os, "geteuid") and os.geteuid() == 0),  # it cannot start as root
        )


@pytest.fixture
def blank(browser):
    """A page that fails its test on a script's error, a breach of its policy or a request to another host."""
    faults = []
    with browser.new_context(permissions=["microphone"]) as context:
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        page.on("request", lambda request: urlsplit(request.url).hostname == "127.0.0.1" or faults.append(request.url))
        yield page
    assert not faults


@pytest.fixture
def page(blank, server):
    blank.goto(server.url)
    expect(blank.get_by_label("Model")).to_have_value("en")
    return blank


@pytest.fixture(scope="module")
def full_server(tmp_path_factory):
    """It needs a key, and takes no live streams."""
    with running_server(tmp_path_factory.mktemp("full"), api_keys=KEY, max_streams=0) as running:
        yield running


def choose(page, audio, name="call.wav"):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose a file").click()
    chooser.value.set_files({"name": name, "mimeType": "application/octet-stream", "buffer": audio})


def watch_microphone(page):
    """Returns a function that gives the state of every track that the page has been given."""
    page.evaluate("""() => {
        const devices = navigator.mediaDevices, open = devices.getUserMedia.bind(devices);
        window.tracks = [];
        devices.getUserMedia = async (wanted) => {
            const media = await open(wanted);
            tracks.push(...media.getTracks());
            return media;
        };
    }""")
    return lambda: page.evaluate("tracks.map((track) => track.readyState)")


def test_the_page_is_served_under_a_strict_policy(server):
    response = httpx.get(server.url)
    policy = response.headers["content-security-policy"]
    assert "default-src 'none'" in policy and not re.search(r"unsafe|\*|http|data:", policy)
    assert httpx.get(server.url + "/page/capture.js").headers["content-type"].startswith("text/javascript")
    assert httpx.get(server.url + "/page/page.py").json()["error"]["code"] == "not_found"


def test_talking_from_the_keyboard(page):
    sockets, tracks = [], watch_microphone(page)
    page.on("websocket", sockets.append)
    page.evaluate("""() => {
        window.seen = {texts: [], levels: []};
        new MutationObserver(() => {
            if (document.querySelector("#stage").dataset.state !== "listening") return;
            seen.texts.push(document.querySelector("#text").textContent);
            seen.levels.push(Number(document.querySelector("#level").ariaValueNow));
        }).observe(document.body, {subtree: true, childList: true});
    }""")
    page.keyboard.press("Space")
    expect(page.locator("#state")).to_have_text("Match")
    expect(page.locator("#text")).to_have_text("4159")
    expect(page.locator("#marks div")).to_have_text(list("4159"))
    expect(page.locator("#words span")).to_have_text(["four", "one", "five", "nine"])
    expect(page.locator("#alternatives li").first).to_have_text(re.compile(r"4159\d+%"))
    seen = page.evaluate("seen")
    assert any(text and text != "4159" for text in seen["texts"])
    assert min(seen["levels"]) < 20 and max(seen["levels"]) > 60
    declared = parse_qs(urlsplit(sockets[0].url).query)["sample_rate"]
    assert declared == [str(page.evaluate("new AudioContext().sampleRate"))]
    assert tracks() == ["ended"]


def switch_timers_off(page):
    """So that the entry stays open however slowly the test runs."""
    page.evaluate("""() => {
        const send = WebSocket.prototype.send;
        WebSocket.prototype.send = function (data) {
            const isStart = typeof data === "string" && JSON.parse(data).type === "start";
            send.call(this, isStart ? JSON.stringify({...JSON.parse(data), endpointing: false}) : data);
        };
    }""")


def test_stop_finishes_and_escape_cancels(page):
    tracks = watch_microphone(page)
    switch_timers_off(page)
    page.get_by_role("button", name="Talk").click()
    expect(page.locator("#state")).to_have_text("Listening")
    page.keyboard.press("Escape")
    expect(page.locator("#state")).to_have_text("Ready")
    page.keyboard.press("Enter")
    expect(page.locator("#state")).to_have_text("Listening")
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#json")).to_contain_text('"reason": "finish"')
    assert tracks() == ["ended", "ended"]


def test_a_server_that_stops_in_mid_number_gives_a_notice(blank, tmp_path):
    with running_server(tmp_path, drain_seconds=0) as server:
        blank.goto(server.url)
        tracks = watch_microphone(blank)
        switch_timers_off(blank)
        blank.get_by_role("button", name="Talk").click()
        expect(blank.locator("#text")).to_contain_text("4")
        server.process.terminate()
        expect(blank.locator("#problem")).to_contain_text("interrupted")
    expect(blank.locator("#text")).to_be_empty()
    assert tracks() == ["ended"]


def test_a_dropped_mandarin_file_shows_tone_marks(page):
    page.get_by_label("Model").select_option("zh")
    expect(page.get_by_label("Grammar")).to_have_value("syllables")
    expect(page.locator("#advice")).to_contain_text("syllables")
    page.evaluate(
        """(bytes) => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([Uint8Array.from(bytes)], "syllable.wav"));
            document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
        }""",
        list(wav(speech("shu1", 16000, "zh", pad=0.3), 16000)),
    )
    expect(page.locator("#text")).to_have_text("shū")
    marked = page.evaluate(
        "async (text) => (await import('/page/pinyin.js')).withToneMarks(text)",
        "lv4 nve4 liu2 gui4 zhou1 xiong2 huai2 er2 ma5 nv ng2 1380 true",
    )
    assert marked == "lǜ nüè liú guì zhōu xióng huái ér ma nü ńg 1380 true"


def test_the_curl_line_gives_the_pages_result(page, tmp_path):
    name = """<b>it's "a"; $(echo no), `x` \\.wav"""
    (tmp_path / name).write_bytes(SPOKEN)
    page.get_by_label("Pattern").fill(r"(4|5)\d{1,3}")
    page.get_by_label("Choices").fill("41 59\n5000")
    choose(page, SPOKEN, name)
    expect(page.locator("#text")).to_have_text("4159")
    expect(page.locator("#detail")).to_contain_text(name)
    printed = subprocess.check_output(["sh", "-c", page.locator("#curl").text_content()], cwd=tmp_path)
    assert json.loads(printed) == json.loads(page.locator("#json").text_content())


def test_problems_are_explained(page):
    problem = page.locator("#problem")
    choose(page, b"not audio")
    expect(problem).to_contain_text("not audio in a known format")
    choose(page, wav(silence(1)))
    expect(page.locator("#state")).to_have_text("No input")
    expect(problem).to_be_empty()
    page.get_by_label("Length").fill("6")
    choose(page, SPOKEN)
    expect(page.locator("#advice")).to_contain_text("shorter")
    expect(page.locator("#detail")).to_contain_text("Heard 4159")
    page.get_by_label("Length").fill("<i>six</i>")
    page.get_by_role("button", name="Talk").click()
    expect(problem).to_contain_text("not '<i>six</i>'")
    page.context.clear_permissions()
    page.context.grant_permissions([])
    page.get_by_role("button", name="Talk").click()
    expect(problem).to_contain_text("microphone was refused")


def test_a_long_number_with_no_header_fits_a_phone(page):
    page.set_viewport_size({"width": 320, "height": 640})
    page.get_by_text("More options").click()
    page.get_by_label("Encoding").select_option("mulaw")
    choose(page, mulaw(speech("4539148803436467", pad=0.3)), "card.ulaw")
    expect(page.locator("#marks div")).to_have_count(16)
    assert page.evaluate("document.documentElement.scrollWidth") == 320


def test_a_key_is_asked_for_and_never_shown(blank, full_server):
    page = blank
    page.goto(full_server.url)
    expect(page.locator("#key-problem")).to_contain_text("needs an API key")
    for key, outcome in (("clé…", "characters"), ("wrong", "refused that key")):
        page.get_by_label("API key").fill(key)
        page.keyboard.press("Enter")
        expect(page.locator("#key-problem")).to_contain_text(outcome)
    page.get_by_label("API key").fill(KEY)
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Talk")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#problem")).to_contain_text("may be full")
    assert full_server.metric("sayso_errors_total", code="busy") == 1  # so the socket's key was accepted
    choose(page, SPOKEN)
    expect(page.locator("#text")).to_have_text("4159")
    expect(page.locator("#curl")).to_contain_text("Bearer $SAYSO_API_KEY")
    assert "sesame" not in page.content() + page.url + full_server.log()
