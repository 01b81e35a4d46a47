"""MusicXML as pictures, which Verovio engraves."""

from importlib import resources

from hf_mt3.errors import require

_LAYOUT = {"adjustPageHeight": True, "svgViewBox": True, "footer": "none", "pageWidth": 2600, "pageHeight": 3600}


class Page(str):
    """SVG, which a notebook shows as a picture."""

    def _repr_svg_(self) -> str:
        return str(self)


def engraved(musicxml: str) -> list[str]:
    verovio = require("verovio", "score")
    verovio.enableLog(verovio.LOG_OFF)
    # Only the thread that imported Verovio knows where its fonts are.
    toolkit = verovio.toolkit(False)
    toolkit.setResourcePath(str(resources.files(verovio) / "data"))
    toolkit.setOptions(_LAYOUT)
    toolkit.loadData(musicxml)
    return [Page(toolkit.renderToSVG(page + 1)) for page in range(toolkit.getPageCount())]
