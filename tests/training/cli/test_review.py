"""The round trip: a real server captures entries, and their labels are corrected in a real browser."""

import json
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import httpx
from playwright.sync_api import expect

from sayso_train.manifests.clips import read_clips
from sayso_train.manifests.corrections import FILE_NAME
from tests.browsers import chromium
from tests.servers import eventually, running_server
from tests.speech import speech, wav

MARKUP = '<img src=x onerror="alert(1)"> 你好'


@contextmanager
def reviewing(data, log):
    """The command's process, and the address of its page."""
    command = [sys.executable, "-m", "sayso_train", "evaluate", "en", "--data", data, "--review", "--json"]
    with log.open("w") as errors, subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process:
        try:
            yield process, eventually(lambda: re.search(r"http://\S+", log.read_text()), 120)[0]
        finally:
            process.kill()


def test_captured_entries_are_heard_corrected_and_counted(tmp_path):
    folder = tmp_path / "captures"
    with running_server(tmp_path, capture_dir=str(folder), capture_tags="pin,menu") as server:
        for said, options in [
            ("four one five nine", {"tag": "pin", "length": 4}),
            ("make a payment", {"tag": "menu", "phrases": '{"pay": ["make a payment"], "lost": ["lost card"]}'}),
            ("operator", {"tag": "pin", "length": 4}),
        ]:
            httpx.post(server.url + "/v1/recognize", params=options, content=wav(speech(said, pad=0.3)))
        eventually(lambda: sum(path.read_text().count("\n") for path in folder.rglob("*.jsonl")) == 3)
    (manifest,) = folder.rglob("*.jsonl")
    captured, corrections = manifest.read_bytes(), manifest.with_name(FILE_NAME)

    with reviewing(folder, tmp_path / "log") as (process, address), chromium() as browser:
        page, faults = browser.new_page(), []
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        page.goto(address)
        label, count = page.get_by_label("What was said"), page.get_by_role("status")
        expect(page.locator("#sureness")).to_contain_text("Refused")  # the doubtful one is first
        eventually(lambda: (page.evaluate("audio.duration") or 0) > 1)
        assert httpx.get(address.rsplit("/", 2)[0] + "/clips").status_code == 404

        corrections.mkdir()  # so that it cannot be written
        label.fill(MARKUP)
        label.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text(MARKUP)
        corrections.rmdir()
        expect(count).to_have_text("1 of 3 checked")
        expect(page.get_by_role("listitem").first).to_contain_text(MARKUP)
        assert page.locator("img").count() == 0

        page.get_by_label("Tag").select_option("menu")
        expect(label).to_have_value("pay")
        label.press("Shift+Enter")
        expect(count).to_have_text("1 of 1 checked. All are saved.")
        page.get_by_label("Tag").select_option("pin")
        label.fill("four one five nien")
        label.press("Enter")
        expect(page.locator("#reading")).to_contain_text("“nien” looks like a slip for “nine”")
        label.fill("4155")
        label.press("Enter")
        expect(page.locator("#state")).to_have_text("✓ Wrong accept")
        assert [clip.text for clip in read_clips(folder)] == ["4155", "make a payment", MARKUP]
        assert manifest.read_bytes() == captured
        assert "Every threshold" in httpx.get(address + "report").text

        shutil.rmtree(manifest.parent)  # as the server does, in time
        label.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("deleted that clip")
        process.send_signal(signal.SIGINT)
        tags = json.loads(process.communicate(timeout=60)[0])["tags"]
        assert (tags["pin"]["in_use"]["wrong_accepts"], tags["menu"]["in_use"]["right_accepts"]) == (1, 1)
        assert (process.returncode, faults) == (0, [])
