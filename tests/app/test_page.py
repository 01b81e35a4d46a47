"""`hf-mt3 serve`, used through a real browser."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from xml.etree import ElementTree

import mido
import pytest
from helpers import DEMO, assert_same_notes
from playwright.sync_api import expect, sync_playwright

from hf_mt3 import read_notes
from hf_mt3.music.instruments import track_name
from hf_mt3.music.notes import by_track

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="Chromium is not on the PATH")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-c", "from hf_mt3.app.cli import main; main()", "serve", "--port", str(port)]
    with subprocess.Popen(
        command, env=os.environ | {"GRADIO_TEMP_DIR": str(tmp_path_factory.mktemp("uploads"))}
    ) as server:
        try:
            for _ in range(240):
                with socket.socket() as client:
                    if server.poll() is not None or client.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.5)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.terminate()


@pytest.fixture
def page(address):
    elsewhere = []

    def guard(route):
        if route.request.url.startswith(address):
            route.continue_()
        else:
            elsewhere.append(route.request.url)
            route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(viewport={"width": 1200, "height": 1250})
        page.route("**/*", guard)
        page.goto(address)
        yield page
        browser.close()
    assert elsewhere == []


def submit(page, name, content):
    page.locator("input[type=file]").first.set_input_files({"name": name, "mimeType": "audio/ogg", "buffer": content})
    expect(page.locator(".file-preview")).to_be_visible(timeout=30_000)
    page.get_by_role("button", name="Transcribe").click()
    return page.locator("#status textarea")


def download(page, name):
    with page.expect_download() as started:
        page.get_by_text(name).click()
    return started.value.path()


def loudest(page, seconds=1.5):
    """What the synthesiser's own meter shows over some time."""
    readings = []
    for _ in range(int(seconds * 20)):
        page.wait_for_timeout(50)
        readings.append(page.locator("#player .level").evaluate("meter => meter.value"))
    return max(readings)


def test_upload_offers_the_midi_and_the_score_and_a_name_stays_text(page, command_result):
    status = submit(page, "<img src=x onerror=document.title='run'>.ogg", DEMO.read_bytes())
    expect(page.locator("#player canvas")).to_be_visible(timeout=90_000)
    assert f"{len(command_result['notes'])} notes" in status.input_value() and "onerror" in status.input_value()
    assert_same_notes(read_notes(download(page, "Download MIDI")), command_result["notes"], 0.002)
    page.get_by_role("tab", name="Score").click()
    expect(page.locator("#score img").first).to_be_visible(timeout=90_000)
    assert "onerror" in ElementTree.parse(download(page, "Download MusicXML")).findtext("work/work-title")
    assert page.locator("img[src=x]").count() == 0 and page.title() == "hf_mt3"


def test_demo_plays_follows_the_playhead_and_obeys_mute_and_solo(page):
    page.get_by_role("button", name="Try the demo").click()
    expect(page.locator("#player canvas")).to_be_visible(timeout=90_000)
    audio, roll = page.locator("#player audio"), page.locator("#player .roll")
    page.get_by_label("Zoom").fill("1")
    page.get_by_role("button", name="Play", exact=True).click()
    assert loudest(page) > 0.01
    page.wait_for_function("document.querySelector('#player .roll').scrollLeft > 0")
    assert audio.evaluate("audio => audio.currentTime") > 1 and roll.evaluate("r => r.scrollWidth > 2 * r.clientWidth")

    audio.evaluate("audio => { audio.loop = true; }")
    page.get_by_label("Solo Drums").click()
    assert loudest(page) > 0.01
    page.get_by_label("Mute Drums").click()
    page.wait_for_timeout(400)
    assert loudest(page) < 1e-3
    page.get_by_label("Solo Drums").click()
    assert loudest(page) > 0.01
    page.get_by_label("Balance").fill("1")
    assert audio.evaluate("audio => audio.volume") == 0


def test_corrections_change_the_bars_and_fit_a_phone(page):
    page.set_viewport_size({"width": 380, "height": 800})
    page.get_by_role("button", name="Try the demo").click()
    expect(page.locator("#player canvas")).to_be_visible(timeout=90_000)
    page.get_by_label("Time signature").click()
    page.get_by_role("option", name="5/4").click()
    page.get_by_role("button", name="Correct the bars").click()
    expect(page.locator("#status textarea")).to_have_value(re.compile("5/4"), timeout=60_000)
    assert 5 in [m.numerator for m in mido.MidiFile(download(page, "Download MIDI")) if m.type == "time_signature"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_tracks_are_renamed_and_merged_and_the_score_becomes_a_lead_sheet(page, command_result):
    page.get_by_role("button", name="Try the demo").click()
    expect(page.locator("#player canvas")).to_be_visible(timeout=90_000)
    first, second, *others = (track for track in by_track(command_result["notes"]) if track[0] != 128)
    for track, new_name in ((first, "Banjo"), (second, "Banjo")):
        for label, option in (("Track", track_name(*track)), ("Becomes", new_name)):
            page.get_by_label(label, exact=True).click()
            page.get_by_label(label, exact=True).press_sequentially(option)
            page.get_by_role("option", name=option, exact=True).click()
        page.get_by_role("button", name="Rename or merge").click()
        expect(page.get_by_label(f"Mute {track_name(*track)}", exact=True)).to_have_count(0, timeout=60_000)
    assert set(by_track(read_notes(download(page, "Download MIDI")))) == {(105, 0), (128, 0), *others}

    page.get_by_role("tab", name="Score").click()
    expect(page.locator("#score img").first).to_be_visible(timeout=90_000)
    full_score = page.locator("#score img").first.get_attribute("src")
    page.get_by_label("Lead sheet").check()
    expect(page.locator("#score img").first).not_to_have_attribute("src", full_score, timeout=90_000)
    assert len(ElementTree.parse(download(page, "Download MusicXML")).findall("part")) == 1


def test_bad_upload_shows_a_plain_message(page):
    status = submit(page, "letter.ogg", b"Dear friend")
    expect(status).not_to_have_value("", timeout=60_000)
    assert status.input_value().startswith("letter.ogg: not an audio or video file")
    expect(page.locator("#player canvas")).to_be_hidden()
