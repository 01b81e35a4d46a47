"""The whole MusicXML document."""

from xml.etree import ElementTree

from hf_mt3.music.layout import Layout
from hf_mt3.music.piece import Piece
from hf_mt3.notation.score import lay_out
from hf_mt3.notation.xml.elements import tag
from hf_mt3.notation.xml.part_writer import PartWriter

_PROLOGUE = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE score-partwise PUBLIC '
    '"-//Recordare//DTD MusicXML 4.0 Partwise//EN" "http://www.musicxml.org/dtds/partwise.dtd">\n'
)


def musicxml(piece: Piece, layout: Layout, title: str) -> str:
    score = lay_out(piece, layout)
    parts = [PartWriter(score, index) for index in range(len(score.parts))]
    root = tag(
        "score-partwise",
        tag("work", tag("work-title", title or " ")),
        tag("identification", tag("encoding", tag("software", "hf_mt3"))),
        tag("part-list", *(part.entry() for part in parts)),
        *(part.measures() for part in parts),
        version="4.0",
    )
    ElementTree.indent(root)
    return _PROLOGUE + ElementTree.tostring(root, encoding="unicode") + "\n"
