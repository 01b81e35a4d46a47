"""A short way to build XML. ElementTree escapes all text."""

from fractions import Fraction
from typing import Any
from xml.etree.ElementTree import Element

DIVISIONS = 96
"""Of a quarter. Every step of every time signature is a whole number of them."""


def tag(name: str, *content: Any, **attributes: Any) -> Element:
    """`content` is child elements, or one text. None and False are left out, and `_` in an attribute is a hyphen."""
    element = Element(name, {key.replace("_", "-"): str(it) for key, it in attributes.items() if it is not None})
    for item in content:
        if isinstance(item, Element):
            element.append(item)
        elif item is not None and item is not False:
            element.text = "".join(filter(str.isprintable, str(item)))
    return element


def duration(quarters: Fraction, name: str = "duration") -> Element:
    return tag(name, int(quarters * DIVISIONS))
