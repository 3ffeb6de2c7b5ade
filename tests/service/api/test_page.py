"""The page in real Chromium, with a WAV file as its microphone. One browser serves all the tests."""

import json
import os
import re
import signal
import subprocess
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import httpx
import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from tests.browsers import chromium
from tests.servers import eventually, running_server
from tests.speech import mulaw, silence, speech, wav

KEY = "open+sesame&co"
SPOKEN = wav(speech("four one five nine", pad=0.3))
EXAMPLE = (Path(__file__).parents[3] / "examples/number.wav").read_bytes()  # 5551239876
# What the page should show for each prompt's sample, in the order of the prompts.
SAMPLES = {
    "English": {
        "Digits": "5551239876",
        "Menu": "make a payment",
        "Yes or no": "Yes",
        "Date": "29 July 1969",
        "Amount": "$42.07",
        "Letters": "BT749",
        "Commands": "agent",
        "Time": "3:30 pm",
        "Number": "325",
        "Card expiry": "09/29",
        "Phone": "5550142 ext. 79",
        "SRGS": "two large coffees",
    },
    "Mandarin": {
        "Digits": "13805679",
        "Syllables": "nǐ hǎo",
        "Menu": "查询余额",
        "Yes or no": "Yes",
        "Date": "18 March",
        "Amount": "¥350.00",
        "Commands": "人工服务",
        "Time": "3:30 pm",
        "Number": "368",
    },
    "Italian": {"Digits": "4159", "Menu": "carta smarrita", "Yes or no": "Yes", "Commands": "operatore"},
}
WITHOUT_SAMPLES = {"Mandarin": ["Card expiry", "Phone"]}


@pytest.fixture(scope="module")
def microphone(tmp_path_factory):
    """The file that Chromium plays whenever the microphone is opened."""
    path = tmp_path_factory.mktemp("microphone") / "speech.wav"
    path.write_bytes(wav(speech("four one five nine", 48000, pad=0.7), 48000))
    return path


@pytest.fixture(scope="module")
def browser(microphone):
    with chromium("--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={microphone}%noloop") as it:
        yield it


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
    expect(blank.get_by_label("Language")).to_have_value("en")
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


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def pick(page, prompt):
    page.get_by_role("radio", name=prompt, exact=True).check()


def ask_for_both_passes(page):
    page.get_by_text("More options").click()
    page.get_by_label("Effort").select_option("full")  # with auto, the passes depend on the load


def result_of(page):
    """Waits for the result, and gives it as the server sent it."""
    expect(page.locator("#reply")).to_be_visible()
    return json.loads(page.locator("#json").text_content())


def run_terminal_line(page, folder):
    return json.loads(subprocess.check_output(["sh", "-c", page.locator("#curl").text_content()], cwd=folder))


def save(page, button, folder):
    with page.expect_download() as download:
        press(page, button)
    path = folder / download.value.suggested_filename
    download.value.save_as(path)
    return path


def hurry_until(page, selector, words):
    """Runs the page's clock ahead until an element has these words."""
    eventually(lambda: page.clock.fast_forward(2000) or words in page.locator(selector).text_content())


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


def test_the_api_reference_needs_no_other_host(blank, server):
    blank.goto(server.url + "/docs")
    blank.get_by_text("/v1/recognize").first.click()
    expect(blank.get_by_role("button", name="Try it out")).to_be_visible()
    expect(blank.locator(".parameter__name", has_text="min_confidence")).to_be_visible()


def play_samples(page, language):
    """Each prompt's label, with the verdict and the text that its sample gets."""
    page.get_by_label("Language").select_option(label=language)
    expect(page.locator("#prompts label")).to_have_text([*SAMPLES[language], *WITHOUT_SAMPLES.get(language, ())])
    shown = {}
    for prompt in SAMPLES[language]:
        pick(page, prompt)
        expect(page.locator("#state")).to_have_text("Ready")
        press(page, "Play a sample")
        result_of(page)
        shown[prompt] = page.locator("#state").text_content(), page.locator("#text").text_content()
    return shown


def test_every_english_prompt_has_a_sample_that_is_heard_with_confidence(page):
    ask_for_both_passes(page)
    expected = {name: ("Command" if name == "Commands" else "Match", text) for name, text in SAMPLES["English"].items()}
    assert play_samples(page, "English") == expected
    expect(page.locator("#raw")).to_have_text('"meaning": {"count":2,"size":"large","drink":"coffees"}')
    expect(page.get_by_role("button", name="Play", exact=True)).to_be_visible()  # so the browser could decode it


@pytest.mark.parametrize("language", ["Mandarin", "Italian"])
def test_other_languages_samples_are_right_or_not_trusted(page, language):
    """These models are weaker, and may doubt or refuse a sample."""
    shown = play_samples(page, language)
    wrong = {prompt: state for prompt, (state, text) in shown.items() if text != SAMPLES[language][prompt]}
    assert set(wrong.values()) <= {"Doubtful", "No match"}
    assert len(wrong) < len(shown) / 3


def test_a_pushed_model_is_offered_with_only_the_prompts_that_it_takes(blank, server):
    own = {"id": "bank", "language": "de-CH", "grammars": ["boolean", "towns"], "default_grammar": "towns"}
    models = {"data": [own | {"builtin_grammars": [], "takes_words": False}]}
    blank.route("**/v1/models", lambda route: route.fulfill(json=models))
    blank.goto(server.url)
    expect(blank.get_by_label("Language")).to_have_text("bank (German)")
    expect(blank.locator("#prompts label")).to_have_text(["Yes or no", "towns"])
    expect(blank.locator("#curl")).to_contain_text("YOUR-FILE.wav -F model=bank -F grammar=towns")
    expect(blank.locator("#sample")).to_be_hidden()


def test_a_menu_takes_wordings_as_json_and_pronunciations(page):
    pick(page, "Menu")
    page.get_by_label("Phrases").fill('{"pay": ["payments",\n"make a xyzzy"],\n"lost": ["lost card"]}')
    page.get_by_text("More options").click()
    page.get_by_label("Pronunciations").fill("xyzzy: payment, Nguyen: win")
    press(page, "Play a sample")
    expect(page.locator("#text")).to_have_text("pay")


def test_values_are_written_as_people_write_them(page):
    cases = [
        ("date", "??681001", "1 October \u201968"),
        ("date", "196907??", "July 1969"),
        ("date", "july twenty", "july twenty"),
        ("time", "0305?", "3:05"),
        ("time", "0030h", "00:30"),
        ("currency", "12.50", "12.50"),
        ("boolean", "false", "No"),
        ("syllables", "lv4 nve4 liu2 gui4 zhou1 xiong2 huai2 er2", "lǜ nüè liú guì zhōu xióng huái ér"),
        ("syllables", "ma5 nv ng2 xia4wu3", "ma nü ńg xiàwǔ"),
        ("constructor", "1380", "1380"),
    ]
    written = page.evaluate(
        """async (cases) => {
            const {writeText} = await import("/page/wording.js");
            return cases.map(([grammar, text]) => writeText(text, {prompt: {grammar, language: "zh"}, options: {}}));
        }""",
        cases,
    )
    assert written == [case[2] for case in cases]


def test_a_changed_option_hears_the_audio_again_and_a_refusal_says_why(page):
    advice, state = page.locator("#advice"), page.locator("#state")
    choose(page, EXAMPLE)
    expect(page.locator("#text")).to_have_text("5551239876")
    page.get_by_label("Length").fill("6")
    assert state.text_content() != "Match"
    expect(advice).to_have_text("10 digits heard, 6 asked for.")
    expect(page.locator("#detail")).to_contain_text("Heard 5551239876")
    page.get_by_label("Length").fill("14-16")
    expect(advice).to_have_text("10 digits heard, 14 to 16 asked for.")
    page.get_by_label("Length").fill("")
    page.get_by_label("Pattern").fill(r"07\d{3}")
    expect(advice).to_have_text("That does not fit the Pattern.")
    pick(page, "Menu")
    expect(advice).to_have_text("That is none of the Phrases.")
    pick(page, "Phone")  # each prompt has its own fields
    expect(state).to_have_text("Match")
    pick(page, "Digits")
    expect(page.get_by_label("Pattern")).to_have_value(r"07\d{3}")
    expect(state).to_have_text("No match")


def test_a_doubtful_result_looks_unlike_a_sure_one(page):
    def colour():
        return page.locator("#state").evaluate("(state) => getComputedStyle(state).color")

    choose(page, SPOKEN)
    expect(page.locator("#state")).to_have_text("Match")
    sure, result = colour(), result_of(page)
    page.route("**/v1/recognize", lambda route: route.fulfill(json=result | {"confidence": 0.01}))
    press(page, "Recognise again")
    expect(page.locator("#state")).to_have_text("Doubtful")
    expect(page.locator("#answer")).to_contain_text(re.compile(r"1% sure.*4159.*may be wrong", re.DOTALL))
    assert colour() != sure


def test_talking_from_the_keyboard(page, tmp_path):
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
    times = [f"{word['start']:.2f}\u2013{word['end']:.2f} s" for word in result_of(page)["words"]]
    assert page.locator("#words time:visible").all_inner_texts() == times
    seen = page.evaluate("seen")
    assert any(text and text != "4159" for text in seen["texts"])
    assert min(seen["levels"]) < 20 and max(seen["levels"]) > 60
    declared = parse_qs(urlsplit(sockets[0].url).query)["sample_rate"]
    assert declared == [str(page.evaluate("new AudioContext().sampleRate"))]
    assert tracks() == ["ended"]

    recording = save(page, "Save", tmp_path)
    assert str(soundfile.info(recording).samplerate) == declared[0]
    assert run_terminal_line(page, tmp_path)["text"] == "4159"
    page.get_by_label("Length").fill("7")
    expect(page.locator("#advice")).to_have_text("4 digits heard, 7 asked for.")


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


def test_space_talks_after_a_click_and_leaves_the_keyboards_own_uses_alone(page):
    state, checksum = page.locator("#state"), page.get_by_label("Card checksum")
    switch_timers_off(page)
    for control in (page.get_by_role("radio", name="Digits"), checksum, page.locator("#copy")):
        control.click()
        page.keyboard.press("Space")
        expect(state).to_have_text("Listening")
        page.keyboard.press("Escape")
        expect(state).to_have_text("Ready")
    expect(checksum).to_be_checked()
    page.get_by_label("Pattern").click()
    page.keyboard.press("Space")
    expect(page.get_by_label("Pattern")).to_have_value(" ")
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    expect(checksum).not_to_be_checked()
    expect(state).to_have_text("Ready")


def test_a_server_that_hangs_stops_or_is_down_gives_a_notice(blank, tmp_path):
    page, problem = blank, blank.locator("#problem")
    page.clock.install()
    with running_server(tmp_path, drain_seconds=0) as server:
        page.goto(server.url)
        tracks = watch_microphone(page)
        switch_timers_off(page)
        press(page, "Talk")
        expect(page.locator("#text")).to_contain_text("4")
        os.killpg(server.process.pid, signal.SIGSTOP)
        hurry_until(page, "#problem", "stopped answering")
        expect(page.locator("#text")).to_be_empty()
        choose(page, SPOKEN)
        expect(page.locator("#state")).to_have_text("Working")
        hurry_until(page, "#problem", "stopped answering")
        os.killpg(server.process.pid, signal.SIGCONT)

        press(page, "Talk")
        expect(page.locator("#text")).to_contain_text("4")
        server.process.terminate()
        expect(page.locator("#advice")).to_contain_text("interrupted")
    expect(page.locator("#text")).to_be_empty()
    assert tracks() == ["ended", "ended"]
    press(page, "Talk")
    expect(problem).to_contain_text("The server did not answer")


def test_a_request_that_hangs_on_a_live_server_can_be_cancelled(page):
    page.clock.install()
    page.route("**/v1/recognize", lambda route: None)
    choose(page, SPOKEN)
    expect(page.locator("#state")).to_have_text("Working")
    page.clock.fast_forward(10_000)
    expect(page.locator("#advice")).to_contain_text("not answered yet")
    press(page, "Cancel")
    expect(page.locator("#state")).to_have_text("Ready")


def test_a_dropped_mandarin_file_shows_tone_marks(page):
    page.get_by_label("Language").select_option(label="Mandarin")
    expect(page.get_by_role("radio", name="Syllables")).to_be_checked()
    page.evaluate(
        """(bytes) => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([Uint8Array.from(bytes)], "syllable.wav"));
            document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
        }""",
        list(wav(speech("shu1", 16000, "zh", pad=0.3), 16000)),
    )
    expect(page.locator("#text")).to_have_text("shū")
    page.get_by_label("Choices").fill("nǐ hǎo，shū、lǜ")
    assert result_of(page)["text"] == "shu1"
    page.get_by_label("Choices").fill("")
    page.get_by_label("Ignore tones").check()
    for shown in ("#text", "#words span", "#marks div"):
        expect(page.locator(shown)).to_have_text("shu")


def test_the_curl_line_gives_the_pages_result(page, tmp_path):
    pick(page, "SRGS")
    save(page, "Save en-srgs.mp3", tmp_path)
    assert run_terminal_line(page, tmp_path)["text"] == "two large coffees"
    pick(page, "Digits")
    name = """<b>it's "a"; $(echo no), `x` \\.wav"""
    (tmp_path / name).write_bytes(SPOKEN)
    ask_for_both_passes(page)
    page.get_by_label("Pattern").fill(r"(4|5)\d{1,3}")
    page.get_by_label("Choices").fill("41 59\n5000")
    choose(page, SPOKEN, name)
    expect(page.locator("#text")).to_have_text("4159")
    expect(page.locator("#clip-name")).to_have_text(name)
    assert run_terminal_line(page, tmp_path) == result_of(page)


def test_problems_are_explained(page):
    problem = page.locator("#problem")
    choose(page, b"not audio")
    expect(problem).to_contain_text("not audio in a known format")
    expect(problem).to_contain_text("give Encoding and Sample rate")
    choose(page, wav(silence(1)))
    expect(page.locator("#state")).to_have_text("No input")
    expect(problem).to_be_empty()
    page.get_by_label("Encoding").select_option("mulaw")
    expect(problem).to_contain_text("Encoding μ-law contradicts the audio's header, which says 16-bit PCM.")
    page.get_by_label("Encoding").select_option("")
    for label, value in (("Least confidence", "2"), ("Best guesses", "nbest")):
        page.get_by_label(label).fill(value)
        expect(problem).to_have_text(re.compile(f"^{label} must be .*, not '{value}'"))
        expect(page.get_by_label(label)).to_have_attribute("aria-invalid", "true")
        page.get_by_label(label).fill("")
    pick(page, "Menu")
    page.get_by_label("Phrases").fill(" ")
    expect(problem).to_contain_text("Phrases is empty")
    pick(page, "Digits")
    page.get_by_label("Length").fill("<i>six</i>")
    page.get_by_role("button", name="Talk").click()
    expect(problem).to_have_text(re.compile("^Length must be .* not '<i>six</i>'"))
    page.context.clear_permissions()
    page.context.grant_permissions([])
    page.get_by_role("button", name="Talk").click()
    expect(problem).to_contain_text("microphone was refused")


def test_an_error_marks_the_field_at_fault_and_counts_its_lines(page):
    pick(page, "Menu")
    choose(page, SPOKEN)
    for phrases in ("sales | support", "sales\n\U0001f600"):
        page.get_by_label("Phrases").fill(phrases)
        expect(page.locator("[aria-invalid=true]")).to_have_attribute("name", "phrases")
    page.get_by_label("Phrases").fill("Paris, Texas\nfour one, five nine")
    expect(page.locator("#text")).to_have_text("four one, five nine")
    pick(page, "SRGS")
    page.get_by_label("SRGS grammar").fill("\n\n#ABNF 1.0;\nroot $a;\n$a = one {out = 1;")
    expect(page.locator("#problem")).to_contain_text("line 5")


def test_what_was_typed_outlives_a_visit_to_the_reference_and_changes_the_caption(page):
    pick(page, "Menu")
    expect(page.locator("#advice")).to_contain_text("make a payment")
    page.get_by_label("Phrases").fill("sales\nsupport")
    expect(page.locator("#advice")).not_to_contain_text("make a payment")
    ask_for_both_passes(page)
    page.get_by_role("link", name="API reference").click()
    page.wait_for_url("**/docs")
    page.go_back()
    expect(page.get_by_role("radio", name="Menu")).to_be_checked()
    expect(page.get_by_label("Phrases")).to_have_value("sales\nsupport")
    expect(page.get_by_label("Effort")).to_have_value("full")


def test_a_refusal_shows_both_meanings_or_the_part_that_came(page):
    choose(page, SPOKEN)
    refusal = result_of(page) | {"status": "no_match", "text": "", "words": []}
    meanings = [{"text": text, "confidence": 0.5} for text in ("USD2.50", "USD250.00")]
    results = [refusal | {"cause": "ambiguous", "alternatives": meanings}]
    page.route("**/v1/recognize", lambda route: route.fulfill(json=results[-1]))
    pick(page, "Amount")
    expect(page.locator("#advice")).to_have_text("That could mean $2.50 or $250.00.")
    expect(page.locator("#alternatives-part")).to_contain_text("Possible meanings")
    results.append(refusal | {"cause": "interrupted", "heard": "41"})
    pick(page, "Digits")
    expect(page.locator("#answer")).to_contain_text(re.compile("Heard 41.*only a part", re.DOTALL))


def test_an_answer_with_pauses_is_heard_to_its_end(page, microphone):
    groups = [speech(digits, 48000) for digits in ("555", "123", "9876")]
    pause, usual = silence(0.9, 48000), microphone.read_bytes()
    microphone.write_bytes(wav(np.concatenate([part for group in groups for part in (pause, group)]), 48000))
    try:
        page.get_by_label("Length").fill("6")
        press(page, "Talk")
        assert result_of(page)["cause"] == "too_long"
    finally:
        microphone.write_bytes(usual)


def test_ten_digits_fit_on_one_line_of_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    choose(page, EXAMPLE)
    expect(page.locator("#text")).to_have_text("5551239876")
    assert (
        page.locator("#text").evaluate("(text) => text.clientHeight / parseFloat(getComputedStyle(text).fontSize)") < 2
    )


def test_a_long_number_with_no_header_fits_a_phone(page):
    page.set_viewport_size({"width": 320, "height": 640})
    page.get_by_text("More options").click()
    page.get_by_label("Encoding").select_option("mulaw")
    choose(page, mulaw(speech("4539148803436467", pad=0.3)), "card.ulaw")
    expect(page.locator("#marks div")).to_have_count(16)
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    page.get_by_label("Length").fill("4")
    expect(page.locator("#recap")).to_have_text("No match: 16 digits heard, 4 asked for.")
    expect(page.locator("#recap")).to_be_in_viewport()


def test_a_key_is_asked_for_and_never_shown(blank, full_server):
    page, sockets = blank, []
    page.on("websocket", lambda socket: sockets.append(socket.url))
    page.goto(full_server.url)
    expect(page.locator("#key-problem")).to_contain_text("needs an API key")
    for key, outcome in (("clé…", "characters"), ("wrong", "refused that key")):
        page.get_by_label("API key").fill(key)
        page.keyboard.press("Enter")
        expect(page.locator("#key-problem")).to_contain_text(outcome)
    page.get_by_label("API key").fill(KEY)
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Talk")).to_be_focused()
    expect(page.locator("#unlock")).to_be_hidden()
    page.keyboard.press("Enter")
    expect(page.locator("#problem")).to_contain_text("may be full")
    assert full_server.metric("sayso_errors_total", code="busy") == 1  # so the socket's key was accepted
    choose(page, SPOKEN)
    expect(page.locator("#text")).to_have_text("4159")
    expect(page.locator("#curl")).to_contain_text("Bearer $SAYSO_API_KEY")
    expect(page.locator("#curl-hint")).to_contain_text("set SAYSO_API_KEY")
    assert "sesame" not in page.content() + page.url + sockets[0] + full_server.log()


def test_the_key_notice_goes_when_the_server_no_longer_needs_a_key(blank, server):
    blank.route("**/v1/models", lambda route: route.fulfill(status=401), times=1)
    blank.goto(server.url)
    expect(blank.locator("#unlock")).to_be_visible()
    choose(blank, SPOKEN)
    expect(blank.locator("#text")).to_have_text("4159")
    expect(blank.locator("#unlock")).to_be_hidden()
