"""What the text in one cell of a table means: a number, a gap, a non-detect or an angle."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

GAPS = frozenset(["", "na", "n/a", "#n/a", "#na", "null", "<null>", "nan", "<na>", "\\n"])
"""Missing in any column."""
NUMERIC_GAPS = GAPS | {
    *("-", "--", "---", "\u2013", "\u2014", ".", "?", "none", "missing", "nodata", "no data", "n.a.", "n.a"),
    *("#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv"),
}
"""Missing among numbers. In a column of text, "none" or "-" may be a level."""

_LIMIT = r"(?:[ms]?dl|lo[dqr]|m?rl|p?ql|l[dq]|bg|ng)"
_WORDS = (
    rf"n[./]?d\.?|b\.?d\.?l?\.?|b[qr]l|n\.n\.|<\s*{_LIMIT}|non[- ]?detect(?:ed)?|not detected|undetected"
    rf"|below (?:{_LIMIT}|detection(?: limit)?)|less than|lt|dnq"
)
_CODES = r"[UJBDEHINPQRTX*][UJBCDEHIKLMNPQRTX*+,/-]{0,4}"
_DIGITS = r"[-+\u2212]?[.,]?\d(?:[\d.,' ]*\d|\.)?(?:[eE][-+]?\d+)?"
_ALONE = re.compile(rf"(?i:{_WORDS}|tntc)|U|UJ|R")
_FLAGGED = re.compile(
    rf"(?P<before>(?i:{_WORDS})|[UE])?[\s:=@]*(?:at )?[(\[]?\s*"
    r"(?P<sign><=?|>=?|[\u2264\u2265\uff1c\uff1e])?\s*"
    rf"(?:(?i:{_LIMIT})\s*[=:]?\s*)?(?P<number>{_DIGITS})\s*[)\]]?"
    rf"(?P<gap>\s*)[(\[]?(?P<after>(?i:{_WORDS}|uj?|j)|{_CODES}(?: {_CODES})?)?[)\]]?"
)
_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?", re.ASCII)
_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
    | {ord(sign) + 0xFEE0: sign for sign in "0123456789.,+-"}  # full-width forms
)
_LONGEST = 400


class Number(NamedTuple):
    """A number as written. ``mark`` is the decimal mark that its spelling implies, if any.

    For "1,234" and "1.234", ``value`` takes the mark as decimal and ``two_ways`` is set: it may as well
    separate thousands.
    """

    value: float
    mark: str = ""
    two_ways: bool = False


def parse_number(text: str) -> Number | None:
    """Read a number with either decimal mark and any usual separator of thousands."""
    if len(text) > _LONGEST:
        return None
    if not text.isascii():
        text = text.translate(_SIGNS)
    # Spreadsheets write '12 and ="12" to keep a number as text.
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")
    if _PLAIN.fullmatch(text):
        mark = "," if "," in text else "." if "." in text else ""
        return Number(float(text.replace(",", ".")), mark, _TWO_WAYS.fullmatch(text) is not None)
    grouped = _GROUPED.fullmatch(text)
    if grouped is None:
        return None
    whole, separator, mark, fraction = grouped.groups()
    value = float(f"{whole.replace(separator, '')}.{fraction or 0}")
    return Number(value, mark or {",": ".", ".": ","}.get(separator, ""))


def parse_flagged(text: str, strict: bool = False) -> tuple[Number | None, str] | None:
    """Part a result such as "<0.1", "50 U", "3.6 J" or "ND (0.5)" into its number, if any, and its marks.

    If ``strict``, letters must stand apart from the number, since 12B is more often a name.
    """
    if len(text) > 60:
        return None
    if _ALONE.fullmatch(text):
        return None if strict and text.isupper() and text[0] in "UR" else (None, text)
    found = _FLAGGED.fullmatch(text)
    number = parse_number(found["number"]) if found else None
    if found is None or number is None:
        return None
    before, sign, after = (found[part] or "" for part in ("before", "sign", "after"))
    if strict and not sign and len(before) < 2 and not (found["gap"] and after[:1] in ("U", "J", "N")):
        return None
    sign = unicodedata.normalize("NFKC", sign)
    return (number, " ".join(filter(None, (sign, before, after)))) if sign or before or after else None


_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_SECONDS = rf"""(?:(?: ?[':-] ?| ){_PART} ?"?| ?')?"""
_MINUTES = rf"(?:(?: ?[°:-] ?| ){_PART}{_SECONDS}| ?°)?"
_ANGLE = re.compile(rf"([NSEW])? ?([+-])? ?{_PART}{_MINUTES} ?([NSEW])?", re.ASCII)
_ANGLE_MARKS = str.maketrans(
    dict.fromkeys("\u00ba\u02da*", "°")
    | dict.fromkeys("\u2032\u2019\u2018\u00b4`", "'")
    | dict.fromkeys("\u2033\u201d\u201c", '"')
    | {"\u2212": "-", "\u2013": "-"}
)


def parse_angle(text: str) -> tuple[float, str] | None:
    """Read degrees, with or without minutes and seconds, as signed degrees and the hemisphere letter."""
    if len(text) > 60:
        return None
    text = " ".join(text.upper().translate(_ANGLE_MARKS).replace("''", '"').split())
    angle = _ANGLE.fullmatch(re.sub(r"(?<=\d) ?(DEG|D)(?![A-DF-MO-R])", "°", text))
    if angle is None:
        return None
    before, sign, *written, after = angle.groups()
    letter = before or after or ""
    parts = [float(part.replace(",", ".")) for part in written if part]
    if (before and after) or (sign and letter and (sign == "-") != (letter in "SW")):
        return None
    # 60 seconds is what rounding leaves of 59.96.
    if any(part % 1 for part in parts[:-1]) or any(part > 60 for part in parts[1:]) or parts[0] > 360:
        return None
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return (-degrees if sign == "-" or letter in ("S", "W") else degrees), letter


def is_value(cell: object) -> bool:
    """Tell whether a cell holds a measurement or a position, as opposed to words or nothing."""
    if not isinstance(cell, str):
        return cell is not None
    return bool(parse_number(cell) or parse_flagged(cell, strict=True) or parse_angle(cell))


def is_words(cell: object) -> bool:
    """Tell whether a cell holds text that could name a column."""
    return isinstance(cell, str) and cell.casefold() not in NUMERIC_GAPS and not is_value(cell)


def as_text(cell: object) -> str:
    """Write a cell as text, with no decimals on a whole number."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    if not isinstance(cell, str):
        return str(cell).removesuffix(" 00:00:00")
    return (
        cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell).replace("\u00a0", " ").strip()
    )
