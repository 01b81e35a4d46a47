"""What stands around the notes: signatures, clefs, tempi, dynamics, the pedal, chord symbols and words."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from hf_mt3.music.bars import SEMITONES_IN_FIFTH, Key
from hf_mt3.music.chord_symbols import QUALITIES, ChordSymbol
from hf_mt3.music.piece import Syllable
from hf_mt3.notation.clefs import CLEFS
from hf_mt3.notation.instruments import Transposition
from hf_mt3.notation.spelling import letter_and_alteration, without_double_accidental
from hf_mt3.notation.tablature import Fretting
from hf_mt3.notation.timeline import Bar
from hf_mt3.notation.xml.elements import tag
from hf_mt3.notation.xml.values import Value

_SYLLABIC = {(True, True): "single", (True, False): "begin", (False, False): "middle", (False, True): "end"}
_MOST_SHARPS = 6


def written_key(key: Key, transposition: Transposition) -> Key:
    sharps = key.sharps + transposition.fifths
    return Key(sharps - 12 * (sharps > max(_MOST_SHARPS, key.sharps)), key.is_minor)


def key_signature(key: Key) -> Element:
    return tag("key", tag("fifths", key.sharps), tag("mode", "minor" if key.is_minor else "major"))


def time_signature(bar: Bar) -> Element:
    return tag("time", tag("beats", bar.signature.count), tag("beat-type", bar.signature.unit))


def clef(name: str, staff: int) -> Element:
    sign, line, octaves = CLEFS[name]
    place = None if sign == "percussion" else tag("line", line)
    return tag("clef", tag("sign", sign), place, tag("clef-octave-change", octaves) if octaves else None, number=staff)


def strings(fretting: Fretting, staff: int) -> Element:
    details = tag("staff-details", tag("staff-lines", len(fretting.tuning)), number=staff)
    for line, pitch in enumerate(fretting.tuning, 1):
        letter, alteration = letter_and_alteration((SEMITONES_IN_FIFTH * pitch + 1) % 12 - 1)
        open_string = tag("tuning-step", letter), tag("tuning-alter", alteration) if alteration else None
        details.append(tag("staff-tuning", *open_string, tag("tuning-octave", pitch // 12 - 1), line=line))
    details.extend([tag("capo", fretting.capo)] * bool(fretting.capo))
    return details


def transpose(transposition: Transposition) -> Element:
    octaves = int(transposition.semitones / 12)
    letters, semitones = transposition.letters - 7 * octaves, transposition.semitones - 12 * octaves
    change = tag("octave-change", -octaves) if octaves else None
    return tag("transpose", tag("diatonic", -letters), tag("chromatic", -semitones), change)


def tempo_mark(bar: Bar, tempo: float) -> Element:
    beat = Value.of(bar.metre.beat_quarters)
    mark = tag(
        "metronome",
        tag("beat-unit", beat.type),
        beat.is_dotted and tag("beat-unit-dot"),
        tag("per-minute", round(tempo)),
    )
    sound = tag("sound", tempo=f"{round(tempo) * float(bar.metre.beat_quarters):g}")
    return _direction(mark, "above", 1, sound)


def swing_mark() -> Element:
    """Only the word: MuseScore 3 calls a score invalid that has the `swing` element."""
    return _direction(tag("words", "Swing", font_weight="bold"), "above", 1)


def rehearsal_mark(name: str) -> Element:
    return _direction(tag("rehearsal", name, enclosure="square", font_weight="bold"), "above", 1)


def remark(text: str) -> Element:
    """A text between the notes and their tablature. It belongs to the notes: Verovio enlarges a tablature's texts."""
    return _direction(tag("words", text, font_size=9), "below", 1)


def dynamic_mark(name: str, is_sung: bool) -> Element:
    """A dynamic mark. It stands above a voice, whose words are below."""
    return _direction(tag("dynamics", tag(name)), "above" if is_sung else "below", 1)


def pedal_mark(kind: str, staff: int) -> Element:
    return _direction(tag("pedal", type=kind, line="yes"), "below", staff)


def _direction(content: Element, placement: str, staff: int, sound: Element | None = None) -> Element:
    return tag("direction", tag("direction-type", content), tag("staff", staff), sound, placement=placement)


def harmony(chord: ChordSymbol | None, fifths_higher: int) -> Element:
    if chord is None:
        return tag("harmony", tag("root", tag("root-step", "C", text="")), tag("kind", "none", text="N.C."))

    def named(role: str, fifths: int) -> Element:
        letter, alteration = letter_and_alteration(without_double_accidental(fifths + fifths_higher))
        return tag(role, tag(f"{role}-step", letter), tag(f"{role}-alter", alteration) if alteration else None)

    bass = named("bass", chord.root + chord.bass) if chord.bass else None
    kind = tag("kind", QUALITIES[chord.quality].musicxml_kind, text=chord.suffix)
    return tag("harmony", named("root", chord.root), kind, bass, *map(_degree, chord.extras))


def _degree(extra: str) -> Element:
    """A chord's further degree, which is hidden since the kind's text has it. MusicXML's added seventh is the minor
    one."""
    value, is_left_out = int(extra.lstrip("*#b")), extra[0] == "*"
    alteration = extra.count("#") - extra.count("b") + (value == 7 and not is_left_out)
    content = tag("degree-value", value), tag("degree-alter", alteration)
    return tag("degree", *content, tag("degree-type", "subtract" if is_left_out else "add"), print_object="no")


def lyric(syllables: Sequence[Syllable | None]) -> list[Element]:
    """The lyric element for the syllables of notes that became one chord."""
    if not (sung := [syllable for syllable in syllables if syllable]):
        return []
    text = "".join(syllable.text + " " * syllable.ends_word for syllable in sung).strip()
    extend = tag("extend") if sung[-1].is_melisma and sung[-1].ends_word else None
    return [
        tag(
            "lyric",
            tag("syllabic", _SYLLABIC[sung[0].starts_word, sung[-1].ends_word]),
            tag("text", text),
            extend,
            number=1,
        )
    ]
