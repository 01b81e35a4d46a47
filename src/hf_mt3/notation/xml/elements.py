"""A short way to build XML. ElementTree escapes all text."""

import re
from fractions import Fraction
from typing import Any
from xml.etree.ElementTree import Element

DIVISIONS = 96
"""Of a quarter. Every step of every time signature is a whole number of them."""
_NOT_IN_XML = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def tag(name: str, *content: Any, **attributes: Any) -> Element:
    """`content` is child elements, or one text. None and False are left out, and `_` in an attribute is a hyphen."""
    element = Element(name, {key.replace("_", "-"): str(it) for key, it in attributes.items() if it is not None})
    for item in content:
        if isinstance(item, Element):
            element.append(item)
        elif item is not None and item is not False:
            element.text = _NOT_IN_XML.sub("", str(item))
    return element


def duration(quarters: Fraction, name: str = "duration") -> Element:
    return tag(name, int(quarters * DIVISIONS))
