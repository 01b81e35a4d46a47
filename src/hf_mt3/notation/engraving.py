"""MusicXML as pages, which Verovio engraves as SVG. Typst binds those into a PDF."""

import io
import re
from base64 import b64decode
from importlib import resources
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hf_mt3.errors import require

_SCREEN = {"adjustPageHeight": True, "svgViewBox": True, "footer": "none", "pageWidth": 2600, "pageHeight": 3600}
_PRINT = {"svgViewBox": True, "header": "none", "footer": "none", "smuflTextFont": "none"}
_A4 = {"Width": 2100, "Height": 2970, "MarginTop": 240, "MarginBottom": 120, "MarginLeft": 140, "MarginRight": 120}
"""In tenths of a millimetre."""
_DOCUMENT = """
#let title = sys.inputs.title
#set document(title: title)
#set page("a4", margin: 0pt)
#for number in range(int(sys.inputs.pages)) {
  let heading = if number == 0 { text(18pt, title) } else { text(9pt)[#title #h(1em) #(number + 1)] }
  page(foreground: place(top + center, dy: 13mm, heading), image(str(number) + ".svg", width: 100%))
}
"""


class Page(str):
    """SVG, which a notebook shows as a picture."""

    def _repr_svg_(self) -> str:
        return str(self)


def engraved(musicxml: str, layout: dict[str, Any] = _SCREEN) -> list[str]:
    verovio = require("verovio", "score")
    verovio.enableLog(verovio.LOG_OFF)
    # Only the thread that imported Verovio knows where its fonts are.
    toolkit = verovio.toolkit(False)
    toolkit.setResourcePath(str(resources.files(verovio) / "data"))
    # Lines break where the score says so, and wherever else they are full.
    toolkit.setOptions(layout | ({"breaks": "smart", "breaksSmartSb": 0.0} if "new-system" in musicxml else {}))
    # Verovio prints a chord's degrees even where they are hidden, and its text has them already.
    toolkit.loadData(re.sub(r"<degree .*?</degree>", "", musicxml, flags=re.DOTALL))
    return [Page(toolkit.renderToSVG(page + 1)) for page in range(toolkit.getPageCount())]


def pdf_bytes(musicxml: str, title: str) -> bytes:
    """A4 pages of vector graphics. A score with many staves gets smaller ones, so that its systems fit."""
    staves = len(re.findall(r"<clef ", "".join(re.findall(r"<divisions>.*?</attributes>", musicxml, re.DOTALL))))
    shrinking = max(1.0, (staves + 6) / 8 if staves < 6 else max(1.5, staves / 10))
    paper = {f"page{name}": round(size * shrinking) for name, size in _A4.items()}
    pages = engraved(musicxml, _PRINT | paper)
    with TemporaryDirectory() as folder:
        for number, page in enumerate(pages):
            Path(folder, f"{number}.svg").write_text(page, encoding="utf-8")
        Path(folder, "music.ttf").write_bytes(_music_font())
        (document := Path(folder, "score.typ")).write_text(_DOCUMENT)
        inputs = {"title": title, "pages": str(len(pages))}
        return require("typst", "score").compile(str(document), font_paths=[folder], sys_inputs=inputs)


def _music_font() -> bytes:
    """Verovio's font for the signs within texts, which it ships only in the web's format."""
    style = (resources.files("verovio") / "data" / "Leipzig.css").read_text()
    font = require("fontTools.ttLib", "score").TTFont(io.BytesIO(b64decode(re.findall(r"base64,([^)'\"]+)", style)[0])))
    font.flavor = None
    font.save(file := io.BytesIO())
    return file.getvalue()
