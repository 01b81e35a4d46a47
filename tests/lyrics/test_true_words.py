import pytest

from hf_mt3 import InputError, Note, Transcription
from hf_mt3.lyrics.recognition import recognise_words
from hf_mt3.lyrics.syllables import syllables_of

SUNG = ["down", "by", "the", "river", "we", "wait", "for", "the", "light"]
_CHORUS = ["hold", "on", "hold", "on", "to", "me"]
SUNG += [*_CHORUS, "the", "night", "is", "long", *_CHORUS]
PASTED = "[Verse 1]\nDown by the river\nWe wait for the light\n\n"
PASTED += "[Chorus]\nHold on (x2)\nTo me\n\nVerse 2:\nThe night is long\n\n[Chorus]\n"


def heard(words):
    """A note for each sung word, and a second one for "river"."""
    notes = [Note(i, i + 0.9, 60 + i % 5, program=100) for i in range(len(SUNG))]
    result = Transcription.from_notes(notes, tempo=60)
    result["lyrics"] = [(float(i), i + 0.9, word) for i, word in enumerate(words) if word]
    return result


@pytest.mark.parametrize(
    ("language", "words"),
    [
        ("en", "a-way a-gain loved want-ed lone-ly you're played lit-tle"),
        ("es", "u-na a-mor e-res quie-ro dí-a ca-lle"),
        ("fr", "l'a-mour é-toi-le qu'il tou-jours"),
        ("de", "A-bend ü-ber Feu-er"),
        ("it", "a-mo-re cuo-re mi-o"),
        ("pt", "co-ra-ção mi-nha"),
    ],
)
def test_words_have_their_spoken_syllables(language, words):
    split = ["-".join(it.text for it in syllables_of(word.replace("-", ""), language)) for word in words.split()]
    assert split == words.split()


def test_a_words_own_hyphens_are_not_printed_twice():
    assert [it.text for word in ("well-known", "-ing", "-") for it in syllables_of(word, "en")] == [
        "well",
        "known",
        "ing",
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_true_words_replace_misheard_and_missed_ones_in_time(encoding, cli, tmp_path):
    heard([{"river": "liver", "wait": "weight", "for": "", "night": "knife"}.get(it, it) for it in SUNG]).save(
        tmp_path / "a.json"
    )
    (tmp_path / "words.txt").write_text(PASTED.replace("light", "light…"), encoding, newline="\r\n")
    assert (
        cli("arrange", tmp_path / "a.json", "--lyrics-file", tmp_path / "words.txt", "-o", tmp_path / "b.json")[0] == 0
    )
    result = Transcription.load(tmp_path / "b.json")
    assert [(start, text.lower().strip("…")) for start, _, text in result["lyrics"]] == list(enumerate(SUNG))
    assert [note.onset for note in result["notes"] if 3 <= note.onset < 4] == [3, 3.3], "two syllables cut one note"


def test_an_excerpt_takes_only_its_own_words():
    text = f"{'far and wide across some other land ' * 9}\n{PASTED}\n{'never more again ' * 9}"
    assert [word.lower() for *_, word in heard(SUNG).with_lyrics(text)["lyrics"]] == SUNG


@pytest.mark.parametrize(
    ("words", "text", "cause"),
    [
        (SUNG, "quizzically jumping zebra " * 9, "not those"),
        (SUNG, "[Solo]\n", "no words"),
        ([], PASTED, "cannot be timed"),
    ],
)
def test_words_that_cannot_be_set_are_refused(words, text, cause):
    with pytest.raises(InputError, match=cause):
        heard(words).with_lyrics(text)


class ScriptedWhisper:
    """Writes a word each second, but no more than `limit` of them at once."""

    def __init__(self, words, limit=99):
        self.script, self.limit = words, limit

    def encode(self, waveform, start, end):
        return type("Stretch", (), {"start": start, "end": end})

    def words(self, stretch, language):
        inside = [(i, i + 0.9, word) for i, word in enumerate(self.script) if stretch.start <= i < stretch.end]
        return inside[: self.limit], len(inside) > self.limit


@pytest.mark.parametrize(
    ("written", "limit", "kept"),
    [
        (SUNG, 15, SUNG),
        (["[Music", "playing]", *SUNG[2:]], 99, SUNG[2:]),
        (["(down", *SUNG[1:]], 99, SUNG),
        (["oh", "no"] * 13, 99, ["oh", "no"] * 4),
    ],
    ids=["too many", "remark", "open bracket", "loop"],
)
def test_whispers_limits_and_slips_lose_no_sung_word(written, limit, kept):
    words, _ = recognise_words(None, heard([])["notes"], ScriptedWhisper(written, limit), "en")
    assert [word for *_, word in words] == kept
