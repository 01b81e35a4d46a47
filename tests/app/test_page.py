"""`hf-mt3 serve`, used through a real browser."""

import io
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import zipfile
from xml.etree import ElementTree

import mido
import numpy as np
import pytest
import soundfile
from helpers import DEMO, assert_same_notes, random_song
from playwright.sync_api import expect, sync_playwright

from hf_mt3 import Note, Transcription, load_audio, load_corpus, read_notes

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="Chromium is not on the PATH")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--use-fake-device-for-media-stream",
    "--use-fake-ui-for-media-stream",
]


@pytest.fixture(scope="module")
def address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-c", "from hf_mt3.app.cli import main; main()", "serve", "--port", str(port)]
    with subprocess.Popen(command) as server:
        try:
            for _ in range(240):
                with socket.socket() as client:
                    if server.poll() is not None or client.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.5)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.terminate()


DESKTOP = {"viewport": {"width": 1280, "height": 900}}
PHONE = {"viewport": {"width": 390, "height": 720}, "has_touch": True, "is_mobile": True}
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def page(address, browser, request):
    faults, context = [], browser.new_context(**getattr(request, "param", DESKTOP))

    def guard(route):
        faults.append(route.request.url)
        route.abort()

    context.route(lambda url: not url.startswith((address, "blob:")), guard)
    page = context.new_page()
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.goto(address)
    page.wait_for_selector("body[data-ready]")
    yield page
    context.close()
    assert faults == []


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def submit(page, files, shown=None):
    page.locator("#files").set_input_files([{"name": it, "mimeType": "", "buffer": files[it]} for it in files])
    button(page, "Transcribe").click()
    if shown:
        expect(page.locator("#name")).to_have_text(shown)


def open_song(page, result=None):
    submit(page, {"song.json": (result or random_song(0)).to_bytes("json")}, shown="song")


def wav(samples):
    soundfile.write(file := io.BytesIO(), samples, 16_000, format="WAV")
    return file.getvalue()


def download(page, label):
    with page.expect_download() as started:
        button(page, f"Download {label}").click()
    return started.value


def saved(page, tmp_path):
    download(page, "JSON").save_as(tmp_path / "saved.json")
    return Transcription.load(tmp_path / "saved.json")


def changed(page, action):
    with page.expect_response(re.compile("/changes/")) as response:
        action()
    response.value.finished()
    page.evaluate("async () => (await import('./desk.js')).refresh()")


def type_into(page, label, text):
    field = page.get_by_label(label, exact=True)
    field.fill(text)
    changed(page, lambda: field.press("Enter"))


def place(page, seconds, pitch=None, lane=None):
    """Where in the window the roll shows a time at a pitch, or in one of its top lanes."""
    script = """async ([seconds, pitch, lane]) => {
        const view = (await import('./roll.js')).layout();
        const box = document.querySelector('canvas').getBoundingClientRect();
        const [top, height] = lane === null ? view.rowOf(pitch, false) : [20 * lane, 20];
        return [box.left + view.x(seconds), box.top + top + height / 2];
    }"""
    page.locator("#roll").scroll_into_view_if_needed()
    return page.evaluate(script, [seconds, pitch, lane])


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def loudest(page, seconds=1.0):
    readings = []
    for _ in range(int(seconds * 20)):
        page.wait_for_timeout(50)
        readings.append(page.locator("#level").evaluate("meter => meter.value"))
    return max(readings)


def scale():
    notes = [Note(0.5 * i, 0.5 * i + 0.45, 60 + i % 8, program=100) for i in range(16)] + [Note(0, 4, 55, program=24)]
    result = Transcription.from_notes(notes, 8, tempo=120, time_signature="4/4", first_downbeat=0)
    return result.with_chord(0, 8, "C").with_word(1, 1.4, "la")


@pytest.mark.parametrize("name", ["Don't Stop (Live)", "Mr. Blue Sky", "तुम ही हो", "<img src=x onerror=alert(1)>"])
def test_upload_gives_the_commands_notes_under_its_own_name(name, page, command_result):
    submit(page, {f"{name}.ogg": DEMO.read_bytes()}, shown=name)
    file = download(page, "MIDI")
    assert_same_notes(read_notes(file.path()), command_result["notes"], 0.002)
    assert file.suggested_filename == re.sub("[<>]", "_", name) + ".mid" and page.locator("img").count() == 0
    assert ElementTree.parse(download(page, "MusicXML").path()).findtext("work/work-title") == name


def test_notes_are_moved_stretched_added_given_away_deleted_and_all_is_undone(page, tmp_path):
    open_song(page, song := scale())
    changed(page, lambda: drag(page, place(page, 1.2, 62), place(page, 1.45, 65)))
    changed(page, lambda: drag(page, place(page, 2.43, 64), place(page, 2.93, 64)))
    changed(page, lambda: page.get_by_label("Give the notes to").select_option(label="Nylon guitar"))
    changed(page, lambda: page.mouse.dblclick(*place(page, 3.02, 70)))
    changed(page, lambda: page.keyboard.press("ArrowUp"))
    drag(page, place(page, 5.9, 69), place(page, 8, 62))
    changed(page, lambda: page.keyboard.press("Delete"))
    edited = saved(page, tmp_path)
    expected = [note for note in song["notes"] if note.onset not in (1, 2) and note.onset < 5.4]
    expected += [Note(1.25, 1.7, 65, program=100), Note(2, 2.95, 64, program=24), Note(3, 3.25, 71, program=24)]
    assert_same_notes(edited["notes"], expected, 0.02)
    assert edited["lyrics"][0][0] == pytest.approx(1.25, abs=0.02)

    page.reload()
    for _ in range(6):
        changed(page, button(page, "Undo").click)
    assert saved(page, tmp_path)["notes"] == song["notes"] and button(page, "Undo").is_disabled()
    for _ in range(6):
        changed(page, lambda: page.keyboard.press("Control+Shift+Z"))
    assert saved(page, tmp_path) == edited


def test_chords_and_words_are_retyped(page, tmp_path):
    open_song(page, scale())
    for lane, label, text in ((1, "Chord", "F#m7/E"), (2, "Word", "<b>oh</b>"), (1, "Chord", "H!")):
        page.mouse.click(*place(page, 1.1, lane=lane))
        type_into(page, label, text)
    expect(page.get_by_role("alert")).to_contain_text("'H!' is no chord")
    result = saved(page, tmp_path)
    assert [result[name][0][2] for name in ("chords", "lyrics")] == ["F#:min7/b7", "<b>oh</b>"]
    assert "[F#m7/E]" in download(page, "ChordPro").path().read_text()


def test_tracks_are_renamed_merged_and_deleted_in_their_list(page, tmp_path):
    open_song(page)
    type_into(page, "Name of Clean guitar", "Lead guitar")
    changed(page, lambda: page.get_by_label("Instrument of Lead guitar").select_option(label="Banjo"))
    changed(page, lambda: page.get_by_label("Merge Finger bass").select_option(label="Lead guitar"))
    changed(page, page.get_by_label("Delete Drums").click)
    tracks = json.loads(download(page, "JSON").path().read_bytes())["tracks"]
    assert {(it["name"], it["program"]) for it in tracks} == {
        ("Acoustic grand piano", 0),
        ("Zoë", 100),
        ("Lead guitar", 105),
    }


def test_corrections_apply_at_once_and_keep_the_view(page, tmp_path):
    page.get_by_role("button", name="Try the demo").click()
    page.get_by_label("Mute Drums").click()
    page.get_by_label("Zoom").fill("0.9")
    played = saved(page, tmp_path)["notes"]
    changed(page, page.get_by_label("Quantize").click)
    assert saved(page, tmp_path)["notes"] != played
    type_into(page, "Time signature", "6/4")
    type_into(page, "First downbeat", "0:02")
    assert 6 in [m.numerator for m in mido.MidiFile(download(page, "MIDI").path()) if m.type == "time_signature"]
    changed(page, page.get_by_label("Quantize").click)
    result = saved(page, tmp_path)
    assert result["notes"] == played and result["downbeats"][0] == pytest.approx(2, abs=0.15)
    assert page.get_by_label("Mute Drums").get_attribute("aria-pressed") == "true"
    assert page.get_by_label("Zoom").input_value() == "0.9"
    type_into(page, "Time signature", "4/5")
    expect(page.get_by_role("alert")).to_contain_text("4/5")


def test_failed_upload_leaves_the_work_and_warnings_are_shown(page, tmp_path):
    button(page, "Transcribe").click()
    expect(page.get_by_role("alert")).to_contain_text("Choose or record")
    open_song(page, scale())
    submit(page, {"letter.ogg": b"Dear friend"})
    expect(page.get_by_role("alert")).to_contain_text(re.compile("^letter.ogg: not an audio or video file"))
    assert saved(page, tmp_path)["notes"] == scale()["notes"]
    submit(page, {"cut.wav": wav(load_audio(DEMO))[:100_000]}, shown="cut")
    expect(page.locator("#warnings")).to_contain_text("cut.wav")
    submit(page, {"quiet.wav": wav(np.zeros(16_000))}, shown="quiet")
    expect(page.locator("#status")).to_contain_text("silent")


def test_second_file_replaces_the_first_and_a_run_can_be_cancelled(page):
    long = {"long.wav": wav(np.tile(load_audio(DEMO), 60))}
    submit(page, long)
    expect(page.locator("#job-name")).to_have_text("long.wav")
    submit(page, {"short.ogg": DEMO.read_bytes()}, shown="short")
    submit(page, long)
    expect(page.locator("#job-name")).to_have_text("long.wav")
    button(page, "Cancel").click()
    expect(page.locator("#job")).to_be_hidden()
    page.reload()
    expect(page.locator("#name")).to_have_text("short")
    assert page.locator("#job").is_hidden() and button(page, "Undo").is_disabled()


def test_microphone_is_recorded_and_a_later_file_takes_its_place(page):
    button(page, "Record").click()
    expect(button(page, "Stop recording")).to_be_visible()
    page.wait_for_timeout(1000)
    button(page, "Stop recording").click()
    expect(page.locator("#chosen")).to_have_text("Recording")
    button(page, "Transcribe").click()
    expect(page.locator("#name")).to_have_text("Recording")
    submit(page, {"letter.ogg": b"Dear friend"})
    expect(page.get_by_role("alert")).to_contain_text("letter.ogg")


def test_player_obeys_balance_mute_solo_loop_and_speed(page):
    button(page, "Try the demo").click()
    page.get_by_label("Balance").fill("1")
    page.get_by_label("First bar of the loop").fill("2")
    page.get_by_label("Last bar of the loop").fill("2")
    page.get_by_label("Loop bars").check()
    button(page, "Play").click()
    audio = page.locator("audio")
    start = audio.evaluate("audio => audio.currentTime")
    page.get_by_label("Solo Drums").click()
    assert loudest(page, 2.5) > 0.01
    page.get_by_label("Mute Drums").click()
    page.wait_for_timeout(500)
    assert loudest(page) < 1e-3
    page.get_by_label("Balance").fill("0")
    assert loudest(page) > 0.01 and audio.evaluate("audio => audio.volume") == 1
    assert start > 2 and audio.evaluate("audio => audio.currentTime") == pytest.approx(start + 1.1, abs=1.5)
    page.keyboard.press("[")
    assert audio.evaluate("audio => audio.playbackRate") == 0.8


def test_roll_follows_the_playhead_until_it_is_scrolled_and_a_new_song_starts_at_its_start(page):
    open_song(page, random_song(0, 60))
    roll = page.locator("#roll")
    page.get_by_label("Seek").fill("30")
    expect(roll).not_to_have_js_property("scrollLeft", 0)
    page.get_by_label("Zoom").fill("1")
    assert 0 < place(page, 30, 60)[0] < 1280
    button(page, "Play").click()
    page.wait_for_timeout(300)
    roll.evaluate("roll => { roll.scrollLeft = 500; }")
    page.wait_for_timeout(500)
    assert roll.evaluate("roll => roll.scrollLeft") == 500
    submit(page, {"other.json": random_song(1, 60).to_bytes("json")}, shown="other")
    assert roll.evaluate("roll => roll.scrollLeft") == page.locator("audio").evaluate("audio => audio.currentTime") == 0


def test_parts_are_handed_out_with_only_the_choices_that_apply(page):
    open_song(page, song := random_song(0))
    page.get_by_label("Lead sheet").check()
    assert page.get_by_label("Tablature").is_hidden()
    for name in ("Acoustic grand piano", "Clean guitar", "Finger bass", "Zoë"):
        page.get_by_label(f"Part {name}").uncheck()
    assert all(page.get_by_label(it, exact=True).is_hidden() for it in ("Lead sheet", "Tablature", "Transpose"))
    page.get_by_label("Part Finger bass").check()
    page.get_by_label("Transpose", exact=True).fill("2")
    assert_same_notes(read_notes(download(page, "MIDI").path()), song.only("bass,drums").transposed(2)["notes"], 0.002)
    assert download(page, "PDF").path().read_bytes().startswith(b"%PDF")
    page.get_by_role("tab", name="Score").click()
    expect(page.locator("#score img").first).to_be_visible()


def test_notes_open_again_with_their_recording_and_download_for_training(page, command_result, tmp_path):
    mended = command_result.without_track((128, 0))
    submit(page, {"a.json": mended.to_bytes("json"), "a.ogg": DEMO.read_bytes()}, shown="a")
    zipfile.ZipFile(download(page, "for training").path()).extractall(tmp_path)
    [piece] = load_corpus(tmp_path / "a")
    assert len(piece["stems"][0]["notes"]["pitch"]) == len(mended["notes"]) < len(command_result["notes"])


@pytest.mark.parametrize("page", [PHONE | {"color_scheme": "dark"}], indirect=True)
def test_phone_shows_the_result_and_messages_and_edits_by_touch(page, tmp_path):
    open_song(page, scale())
    expect(page.locator("canvas")).to_be_in_viewport(ratio=0.9)
    page.touchscreen.tap(*place(page, 1.2, 62))
    changed(page, page.get_by_label("Delete notes").tap)
    assert len(saved(page, tmp_path)["notes"]) == len(scale()["notes"]) - 1
    type_into(page, "Tempo", "0")
    expect(page.get_by_role("alert")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.locator("canvas").evaluate("c => c.getContext('2d').getImageData(c.width - 9, 90, 1, 1).data[0]") < 80


def test_other_sites_cannot_use_the_server(page, address):
    assert page.request.post(f"{address}/api/desks", headers={"Sec-Fetch-Site": "cross-site"}).status == 403
    assert page.request.get(address, headers={"Host": "elsewhere.test"}).status == 400
    assert page.request.get(f"{address}/api/desks/guessed").status == 404
