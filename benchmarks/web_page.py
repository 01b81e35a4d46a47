"""How smooth the web page is while a song plays and is edited, in Chromium without a GPU. It can also take a picture.

python benchmarks/web_page.py RECORDING_OR_NOTES... [--picture FILE] [--size 1280x900]
"""

import argparse
import shutil
import subprocess

import numpy as np
from measuring import print_row
from playwright.sync_api import sync_playwright

PORT = 7861
EDITING = """async () => {
    const { change, desk, select } = await import("./desk.js"), frames = [], edits = [];
    let last = performance.now(), isRunning = true;
    const tick = (now) => { frames.push(now - last); last = now; if (isRunning) requestAnimationFrame(tick); };
    requestAnimationFrame(tick);
    select([desk.piece.notes.findIndex((note) => !note.track.isDrums)]);
    for (let count = 0; count < 30; count++) {
        const start = performance.now();
        await change("move_notes", () => ({ notes: [...desk.selected], semitones: count % 2 ? 1 : -1 }));
        edits.push(performance.now() - start);
        await new Promise((done) => setTimeout(done, 150));
    }
    isRunning = false;
    return [desk.piece.notes.length, frames, edits];
}"""

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("files", nargs="+")
parser.add_argument("--picture")
parser.add_argument("--size", default="1280x900")
arguments = parser.parse_args()

with (
    subprocess.Popen(["hf-mt3", "serve", "--port", str(PORT)], stderr=subprocess.PIPE) as server,
    sync_playwright() as browsers,
):
    try:
        server.stderr.readline()  # It names its address once it listens.
        browser = browsers.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport=dict(zip(("width", "height"), map(int, arguments.size.split("x")))))
        page.goto(f"http://127.0.0.1:{PORT}")
        page.wait_for_selector("body[data-ready]")
        page.locator("#files").set_input_files(arguments.files)
        page.locator("#transcribe").click()
        page.locator("#play").click(timeout=300_000)
        notes, frames, edits = page.evaluate(EDITING)
        if arguments.picture:
            page.screenshot(path=arguments.picture)
    finally:
        server.terminate()
print_row("Notes", "Milliseconds between frames: median, 95 %", "For an edit: median, 95 %")
print_row(notes, *(np.percentile(times, (50, 95)).round() for times in (frames, edits)))
