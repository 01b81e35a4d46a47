"""A word's spoken syllables. Each has one vowel sound, which the language's spelling shows.

Hyphenation patterns alone would not do: they leave "a-way" and "a-mor" whole, since no line may end in one letter.
They only say where the consonants between two vowels part.
"""

import re
import unicodedata
from functools import cache
from itertools import pairwise
from typing import Any

from hf_mt3.music.piece import Syllable

SYLLABARIES = "\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
"""Kana, Chinese characters and Hangul, where a character is sung as a syllable."""
JOINED_KANA = "ゃゅょぁぃぅぇぉャュョァィゥェォー"
_HYPHENS = "-\u2010\u2011\u2013\u2014\u00ad"
_VOWEL = "[aeiouyàáâãäåæèéêëìíîïòóôõöøœùúûüýÿąęěůőűаеёиоуыэюяіїєαεηιουωάέήίόύώ]"  # noqa: RUF001
_C = "[b-df-hj-np-tv-xz]"

_ENGLISH_SILENT_E = (
    rf"(?<=[aeiouy]{_C})|(?<=[aeiouy]{_C}{_C})|(?<=[aeiouy]{_C}{{3}})|(?<=[aeiouy][gq]u)|(?<=[aeiouy]ngu)"
)
_SILENT = {
    "en": (
        rf"(?:{_ENGLISH_SILENT_E})(?:(?<![bcdfgkpstz]l)(?<![bcgt]r)(?<!mayb)e(?='|$)"
        r"|(?<![sxzcg]|(?<=[cs])h)(?<![bcdfgkpstz]l)e(?=s$)"
        r"|(?<![td])(?<![bcdfgkpstz]l)(?<![cdt]r)e(?=d$))"
        rf"|(?<=[aeiouy]{_C})e(?=(?:ly|less|ness|one|times?|things?|where|body|day|ball|work)$)"
        r"|(?<=ev)e(?=ry|ning)|(?<=[aeiouyn][gq])u(?=e[sd]?$)|(?<=q)u|(?<=g)u(?=[aeiy])|^y(?=[aeiou])"
        r"|(?<=[aeo]y)e(?=[sd]?$)|(?<='[rv])e$|(?<=^som)e(?=.)|(?<=[aeiou][bcfgprstv])e(?=ful|ly|ment|ty$|fore|some)"
    ),
    "fr": r"(?<=[qg])u(?=[aeiéèêy'])|(?<=[éiu])e(?=s?$)|(?<=g)e(?=[ao])",
    "es": r"(?<=[qg])u(?=[eiéí])|y(?=[aeiouáéíóú])",
    "pt": r"(?<=[qg])u(?=[aeiéíê])",
    "de": r"(?<=q)u",
    "nl": r"(?<=q)u",
}
"""Vowel letters that are not sounded. A French final e is not among them, since singers often sound it."""
_NUCLEI = {
    "en": (
        r"[aeou]y(?=ing)|[eo]{2}(?=ing)|[aeoiuy](?=ing)|(?<=[tscgx])i[aeo]u?(?=[nlsr])|(?<=[ln])io(?=[nr])"
        r"|i(?=[aou]|e[rt]|est$)"
        r"|(?<=[^qg])u(?=a)|(?<=id)e(?=[ao])|(?<=cr)e(?=at[ei])|e(?=o(?!pl|u))|y(?=on|a)|[aeo]y(?=[aeiou])|[aeiouy]+|[éë]"
        r"|(?<=[sdtl])n(?='t$)|(?<=th)m(?=s?$)|(?<=is)m(?=s?$)"
    ),
    "fr": r"[aeo]y(?=[aeiouéè])|é|[aeiouyàâèêîôùûœ]+é?|[ëïü]",
    "es": r"[iuü]?[aeoáéó](?:[iuy](?![aeoáéó]))?|[iu][iuyíú]",
    "it": r"[iu]{0,2}[aeoàèéò](?:[iu](?![aeo]))?(?<!^[mt][iu][aeo])(?<!^i[o])(?<!^su[aeo])|[iu][iuùì]",
    "pt": r"ão|õe|ãe|[aeoáéêóô][iu](?!nh|[rmz]$)|ui|iu",
    "de": r"aa|ee|oo|ie|[ae][iuy]|äu",
    "nl": r"[aeo]{2}i|[ei]eu|aa|ee|oo|uu|ie|oe|[aeo]u|[eu]i|ij",
    "pl": r"i[aeouąęó]|au",
    "cs": rf"[aoe]u|(?<={_C})[rl](?={_C})",
    "fi": r"[aeiouyäö][iuy]|aa|ee|oo|ää|öö|ie|uo|yö",
    "el": r"[αεου][ιί]|[οαε][υύ]",
}
"""The letters that are one vowel sound together. Any other vowel letter is one by itself."""
_ONSETS = re.compile(r"(?:s?[bcdfgkptv]r|[bcfgkp]l|s?ch|[pstw]h|thr|gn|[ln]h|qu|gu|\w)$")
_DOUBLE_ONSETS = {"es": ("ll", "rr")}


def syllables_of(word: str, language: str | None) -> list[Syllable]:
    """Punctuation stays with its syllable. A hyphen parts two syllables and is dropped: a score draws its own."""
    word = unicodedata.normalize("NFC", word)
    if re.search(f"[{SYLLABARIES}]", word):  # They take no hyphens.
        characters = re.findall(rf"[{SYLLABARIES}][{JOINED_KANA}\W]*|[^{SYLLABARIES}]+", word)
        return [Syllable(character, True, True, False) for character in characters]
    code = (language or "en").lower()[:2]
    parts = filter(None, re.split(f"[{_HYPHENS}]", word))
    pieces = [part[start:end] for part in parts for start, end in pairwise([0, *_cuts(part, code), len(part)])]
    return [Syllable(piece, index == 0, index == len(pieces) - 1, False) for index, piece in enumerate(pieces)]


def _cuts(word: str, language: str) -> list[int]:
    """The places at which a syllable ends and another starts."""
    if not (found := re.search(r"[^\W\d_].*(?<=[^\W\d_])|[^\W\d_]", word)):
        return []
    letters = "".join(letter.lower()[0] for letter in found[0]).replace("\u2019", "'")
    sounded = re.sub(_SILENT.get(language, "^$"), lambda silent: "_" * len(silent[0]), letters)
    nuclei = [it.span() for it in re.finditer("|".join(filter(None, [_NUCLEI.get(language), _VOWEL])), sounded)]
    hyphens = [int(cut) for cut in _hyphenator(language).positions(letters)] if _hyphenator(language) else []
    cuts = []
    for (_, after), (before, _) in pairwise(nuclei):
        between = letters[after:before]
        onset = _ONSETS.search(between)
        usual = 2 if between in _DOUBLE_ONSETS.get(language, ()) else len(onset[0]) if onset else 0
        cuts.append(next((cut for cut in hyphens if after <= cut <= before), before - usual))
    return [found.start() + cut for cut in cuts]


@cache
def _hyphenator(language: str) -> Any:
    """Pyphen's patterns for a language, or None if it has none."""
    import pyphen

    known = pyphen.language_fallback("en_US" if language == "en" else language)
    return pyphen.Pyphen(lang=known) if known else None
