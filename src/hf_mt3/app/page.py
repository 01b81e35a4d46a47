"""The web page of `hf-mt3 serve`. As the `app.py` of a Hugging Face Space, this file runs as it is."""

import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import gradio

from hf_mt3.app.player import piece, player
from hf_mt3.app.take import MAX_MINUTES, Take, transcriber
from hf_mt3.bundled import DEMO
from hf_mt3.errors import InputError, first_line
from hf_mt3.music.instruments import INSTRUMENT_NAMES, PROGRAMS_BY_NAME
from hf_mt3.music.notes import DRUMS

MAX_UPLOAD = "200mb"
_PUBLISHED = ("mt3", "mr-mt3", "mr-mt3-tuned", "yourmt3")
_SIGNATURES = ("2/4", "3/4", "4/4", "5/4", "2/2", "3/8", "6/8", "7/8", "9/8", "12/8")
_LAYOUTS = (
    ("Lead sheet", "lead_sheet"),
    ("Tablature", "tabs"),
    ("Transposed parts", "transposed"),
    ("A MIDI track for each hand", "hands"),
)
_SCORE_STYLE = "img { width: 100%; min-width: 720px; background: white; } div { overflow-x: auto; }"
_PROGRESS = gradio.Progress()


class _Page:
    def __init__(self, models: Sequence[str], device: str | None) -> None:
        self.device = device
        with gradio.Blocks(title="hf_mt3", analytics_enabled=False, delete_cache=(600, 3600)) as self.blocks:
            gradio.Markdown("# Music to MIDI and sheet music\nUpload or record some music, and check the notes by ear.")
            self._lay_out_inputs(models)
            # A text box, so that a file's name is never read as HTML or Markdown.
            self.status = gradio.Textbox(label="Result", interactive=False, lines=2, elem_id="status")
            with gradio.Column(visible=False) as self.results:
                self._lay_out_results()
            self._connect()

    def _lay_out_inputs(self, models: Sequence[str]) -> None:
        menu = {name: Path(name).name for name in models} | {"harmonic": "harmonic (bundled)"}
        menu |= {name: f"{name} (downloads on first use)" for name in _PUBLISHED if name not in menu}
        with gradio.Row():
            with gradio.Column():
                # A plain file field, since Gradio's audio field would decode uploads itself, with an ffmpeg program.
                with gradio.Tab("Upload"):
                    limits = f"Up to {MAX_UPLOAD[:-2]} MB and {MAX_MINUTES} minutes"
                    self.upload = gradio.File(label=limits, height=190)
                with gradio.Tab("Record"):
                    self.microphone = gradio.Audio(sources=["microphone"], type="filepath", label="Microphone")
            with gradio.Column():
                choices = [(label, name) for name, label in menu.items()]
                self.model = gradio.Dropdown(choices, value=next(iter(menu)), label="Model")
                names = [(name.replace("_", " "), name) for name in PROGRAMS_BY_NAME]
                hint = "Leave empty to find them all."
                self.instruments = gradio.Dropdown(names, multiselect=True, label="Instruments", info=hint)
                self.lyrics = gradio.Checkbox(label="Lyrics", info="Slower. Whisper is downloaded on first use.")
                with gradio.Row():
                    self.start = gradio.Button("Transcribe", variant="primary", min_width=120)
                    self.demo = gradio.Button("Try the demo", min_width=120)

    def _lay_out_results(self) -> None:
        with gradio.Tab("Listen"):
            self.player = player()
        with gradio.Tab("Score"):
            self.score = gradio.HTML(css_template=_SCORE_STYLE, elem_id="score", max_height=900)
        with gradio.Row(equal_height=True):
            self.corrections = [
                gradio.Dropdown([("as found", ""), *_SIGNATURES], value="", label="Time signature", min_width=130),
                gradio.Textbox(label="First downbeat", placeholder="seconds", min_width=130),
                gradio.Textbox(label="Tempo", placeholder="beats a minute", min_width=130),
                gradio.Checkbox(label="Quantize", min_width=130),
            ]
            self.correct = gradio.Button("Correct the bars", min_width=130)
        with gradio.Row(equal_height=True):
            self.track = gradio.Dropdown([], label="Track", min_width=130)
            self.new_name = gradio.Dropdown(
                [], label="Becomes", info="Another track's name merges them.", min_width=130
            )
            self.rename = gradio.Button("Rename or merge", min_width=130)
        self.layout = gradio.CheckboxGroup(list(_LAYOUTS), label="Layout")
        with gradio.Row():
            self.midi = gradio.DownloadButton("Download MIDI", variant="primary")
            self.musicxml = gradio.DownloadButton("Download MusicXML", variant="primary")

    def _connect(self) -> None:
        self.take = gradio.State()
        shown = [self.take, self.status, self.results, self.player, self.midi, self.score, self.musicxml]
        shown += [self.track, self.new_name, self.layout, *self.corrections]
        options = [self.model, self.instruments, self.lyrics]
        for event, action, inputs in (
            (self.start.click, self._transcribe_upload, [self.upload, self.microphone, *options]),
            (self.demo.click, self._transcribe_demo, options),
            (self.correct.click, self._correct, [self.take, *self.corrections]),
            (self.rename.click, self._rename, [self.take, self.track, self.new_name]),
            (self.layout.input, self._set_layout, [self.take, self.layout]),
        ):
            # The score takes longer, so it follows while one already listens.
            heard = event(action, inputs, shown, show_progress_on=self.status)
            heard.then(self._write_score, self.take, [self.score, self.musicxml], show_progress_on=self.score)
        self.microphone.stop_recording(lambda: None, outputs=self.upload)

    def _transcribe_demo(
        self, model: str, instruments: list[str], lyrics: bool = False, progress: Any = _PROGRESS
    ) -> dict[Any, Any]:
        return self._transcribe_upload(str(DEMO), None, model, instruments, lyrics, progress)

    def _transcribe_upload(
        self,
        file: str | None,
        recorded: str | None,
        model: str,
        instruments: list[str],
        lyrics: bool = False,
        progress: Any = _PROGRESS,
    ) -> dict[Any, Any]:
        path = file or recorded
        try:
            if not path:
                raise InputError("Upload or record some music first.")
            progress(0, desc="Loading the model")
            options = {"instruments": instruments or None, "lyrics": lyrics}
            take = Take.of(Path(path), transcriber(model, self.device), options, self._new_folder(), progress)
        except InputError as error:
            message = str(error).replace(f"{Path(path or '/').parent}{os.sep}", "")
            return {
                self.take: None,
                self.status: message,
                self.results: gradio.Column(visible=False),
                self.player: None,
            }
        return self._show(take) | dict(zip(self.corrections, ("", "", "", False))) | {self.layout: []}

    def _correct(self, take: Take | None, signature: str, downbeat: str, tempo: str, quantize: bool) -> dict[Any, Any]:
        return self._changed(take, lambda it: it.corrected(signature, downbeat, tempo, quantize))

    def _rename(self, take: Take | None, name: str, new_name: str) -> dict[Any, Any]:
        return self._changed(take, lambda it: it.with_track_renamed(name, new_name))

    def _set_layout(self, take: Take | None, flags: list[str]) -> dict[Any, Any]:
        return self._changed(take, lambda it: replace(it, layout=tuple(flags)))

    def _changed(self, take: Take | None, change: Callable[[Take], Take]) -> dict[Any, Any]:
        try:
            if take is None:
                raise InputError("Transcribe some music first.")
            return self._show(change(take))
        except InputError as error:
            return {self.status: str(error)}

    def _show(self, take: Take) -> dict[Any, Any]:
        self._kept(take.audio)
        new_names = list(dict.fromkeys([*take.tracks, *INSTRUMENT_NAMES[:DRUMS]]))
        return {
            self.take: take,
            self.status: f"{take.name}: {take.result.summary()}",
            self.results: gradio.Column(visible=True),
            self.player: piece(take.result, take.audio),
            self.midi: self._kept(take.saved(self._new_folder(), ".mid")),
            self.track: gradio.Dropdown(choices=list(take.tracks), value=None),
            self.new_name: gradio.Dropdown(choices=new_names, value=None),
            self.score: "Engraving…",
            self.musicxml: gradio.DownloadButton(interactive=False),
        }

    def _write_score(self, take: Take | None) -> tuple[Any, Any]:
        if take is None:
            return gradio.skip(), gradio.skip()
        file = take.saved(self._new_folder(), ".musicxml")
        return take.pages_as_html(file), gradio.DownloadButton(value=self._kept(file), interactive=True)

    def _new_folder(self) -> Path:
        Path(self.blocks.GRADIO_CACHE).mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(dir=self.blocks.GRADIO_CACHE))

    def _kept(self, file: Path) -> str:
        self.midi.temp_files.add(str(file))  # So that Gradio deletes it with its own.
        return str(file)


def build_page(models: Sequence[str] = (), device: str | None = None) -> Any:
    """`models` come first in the menu, which is all that a visitor can choose from."""
    return _Page(models, device).blocks


def serve(
    models: Sequence[str] = (), port: int | None = None, host: str | None = "127.0.0.1", device: str | None = None
) -> None:
    transcriber(models[0] if models else "harmonic", device)  # A wrong name should fail here, not on the page.
    theme = gradio.themes.Soft(font=["system-ui", "sans-serif"], font_mono=["monospace"])  # No fonts from the network.
    try:
        build_page(models, device).launch(
            server_name=host,
            server_port=port,
            max_file_size=MAX_UPLOAD,
            theme=theme,
            share=False,
            ssr_mode=False,
            run_history=False,  # It would keep file names and notes in the browser.
            footer_links=[],
        )
    except OSError as error:
        raise InputError(f"the page cannot be served on port {port} ({first_line(error).split('. ')[0]})") from error


if __name__ == "__main__":
    serve(host=None)  # A Space names its own address in the environment; anywhere else this is loopback too.
