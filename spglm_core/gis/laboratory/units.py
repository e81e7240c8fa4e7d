"""Units of measurement: how they are written, and which can be converted into which."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, replace

_GRAMS = {"kg": 1e3, "g": 1.0, "mg": 1e-3, "ug": 1e-6, "mcg": 1e-6, "ng": 1e-9, "pg": 1e-12, "fg": 1e-15}
_MOLES = {"mol": 1.0, "mmol": 1e-3, "umol": 1e-6, "nmol": 1e-9, "pmol": 1e-12}
_COUNTS = (
    "",
    "#",
    "n",
    "no",
    "number",
    "count",
    "ind",
    "individuals",
    "org",
    "organisms",
    "animals",
    "cells",
)
_SIZES = {
    "mass": _GRAMS,
    "moles": _MOLES,
    "volume": {"m3": 1e3, "l": 1.0, "dm3": 1.0, "dl": 0.1, "ml": 1e-3, "cm3": 1e-3, "ul": 1e-6},
    "area": {"km2": 1e6, "ha": 1e4, "m2": 1.0, "ft2": 0.09290304, "cm2": 1e-4},
    "length": {"km": 1e3, "m": 1.0, "ft": 0.3048, "in": 0.0254, "cm": 0.01, "mm": 1e-3},
    "count": dict.fromkeys(_COUNTS, 1.0),
    "colonies": {"cfu": 1.0, "mpn": 1.0},
    "activity": {"bq": 1.0, "pci": 0.037},
    "conductance": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "umho": 1e-6, "umhos": 1e-6},
}
_PARTS = {"ppm": 1e-6, "ppb": 1e-9, "pptr": 1e-12, "ppq": 1e-15}
_BY_MASS, _BY_VOLUME, _PARTS_KIND = "mass per mass", "mass per volume", "parts"
_BASES = {
    "organic carbon": r"t?oc|organic carbon",
    "lipid weight": r"lw|lipids?( ?(weight|wt))?",
    "dry weight": r"d ?wt?|dm|ds|ts|dry( ?(weight|wt|mass|matter|basis))?",
    "wet weight": r"w ?wt?|fw|(wet|fresh)( ?(weight|wt|mass|basis))?|as received",
}
_SPELLINGS = (
    (r"[μµ]|micro", "u"),
    (r"milli", "m"),
    (r"nano", "n"),
    (r"kilo", "k"),
    (r"gram(me)?s?", "g"),
    (r"lit(er|re)s?", "l"),
    (r"met(er|re)s?", "m"),
    (r"\bfeet\b", "ft"),
    (r"moles?\b", "mol"),
    (r"parts per million", "ppm"),
    (r"parts per billion", "ppb"),
    (r"parts per trillion", "pptr"),
    (r"per ?cent|\bpct\b", "%"),
    (r"% by (weight|wt)|\bwt ?%", "%"),
    (r"\bper\b", "/"),
    (r"\^", ""),
    (r"[ ·*]+([a-z]+) ?[-\u2212]1\b", r"/\1"),
    (r"[ ·*]+([a-z]+) ?[-\u2212]([23])\b", r"/\1\2"),
    (r" ?/ ?", "/"),
)


@dataclass(frozen=True)
class Unit:
    """A unit as written, and its size within its kind. One that is not known is a kind of its own.

    Attributes
    ----------
    basis
        What the mass of the sample is: dry weight, wet weight and so on. Empty if not stated.
    species
        The form in which a substance is counted, as the P of "mg/L as P". Empty if not stated.
    """

    text: str
    kind: str
    size: float = 1.0
    basis: str = ""
    species: str = ""
    known: bool = True

    @property
    def is_concentration(self) -> bool:
        return self.kind == _PARTS_KIND or self.kind.startswith(("mass per", "moles per"))

    def on(self, basis: str) -> Unit:
        """The unit with the basis that another column states. Only a share of a mass has one."""
        if self.basis or not basis or not self.kind.endswith(("per mass", _PARTS_KIND)):
            return self
        return replace(self, text=f"{self.text} {basis}", basis=basis)

    def conflict(self, other: Unit) -> str:
        """Why values cannot be converted between the two; empty if they can."""
        kinds = {self.kind, other.kind}
        if len(kinds) > 1 and kinds not in ({_PARTS_KIND, _BY_MASS}, {_PARTS_KIND, _BY_VOLUME}):
            known = self.known and other.known
            return f"one is {self.kind} and the other {other.kind}" if known else "no factor is known"
        if self.basis and other.basis and self.basis != other.basis:
            return f"one is by {self.basis} and the other by {other.basis}"
        if _BY_VOLUME in kinds and len(kinds) > 1 and (self.basis or other.basis):
            return f"one is by {self.basis or other.basis} and the other by volume"
        if self.species and other.species and self.species != other.species:
            return "they count different forms of the substance"
        return ""

    def factor_to(self, other: Unit) -> float:
        # A litre of water weighs 1,000 g, so that 1 ppm is 1 mg/L.
        own, its = (one.size / (1e3 if one.kind == _BY_VOLUME else 1) for one in (self, other))
        return float(f"{own / its:.12g}")


def basis_in(text: str) -> tuple[str, str]:
    """The basis that a text states, and the text without it."""
    text = " ".join(re.sub(r"[_,()\[\].]|-(?![123])", " ", text.casefold()).split())
    for basis, pattern in _BASES.items():
        rest, found = re.subn(rf"(?:(?<![a-z])|(?<=/kg)|(?<=/g))(?:{pattern})(?![a-z])", " ", text)
        if found:
            return basis, " ".join(rest.split())
    return "", text


def parse_unit(text: str) -> Unit:
    """Read a unit in any usual spelling: mg/kg, µg/g dw, ppb, mg kg-1, ug/l as P, #/m2."""
    written = " ".join(text.split())
    # The M of molar is told from metres by its case alone.
    plain = re.sub(r"^([munμ])M$", r"\1mol/l", unicodedata.normalize("NFKC", written[:100]))
    plain = plain.replace("\u00c2", "").replace(
        "\u00ce\u00bc", "u"
    )  # a micro sign read in the wrong encoding
    basis, plain = basis_in(re.sub(r"(?<=\d)\.(?=\d)", "p", plain))
    for pattern, standard in _SPELLINGS:
        plain = re.sub(pattern, standard, plain).strip()
    if found := re.fullmatch(r"(pp\w+|%)(?: (?:as )?(\w+))?", plain):
        if found[1] == "%":
            return Unit(written, _BY_MASS, 0.01, basis, found[2] or "")
        if found[1] in _PARTS:
            return Unit(written, _PARTS_KIND, _PARTS[found[1]], basis, found[2] or "")
    if found := re.fullmatch(
        r"([a-z#]*)(?: (\w+))?/(\d+(?:p\d+)?)? ?([a-z]+[23]?)(?: (?:as ?)?(\w+))?", plain
    ):
        above, below = _measure(found[1]), _measure(found[4])
        if above and below:
            size = above[1] / below[1] / (float((found[3] or "1").replace("p", ".")) or 1.0)
            return Unit(written, f"{above[0]} per {below[0]}", size, basis, found[2] or found[5] or "")
    if plain and (alone := _measure(plain)):
        return Unit(written, *alone, basis)
    return Unit(written, plain.replace(" ", ""), basis=basis, known=False)


def unit_in_name(name: str) -> Unit | None:
    """The unit of concentration at the end of a column's name: ``Zinc (mg/kg)``, ``tp_ug_l``."""
    name = name[:200]
    if bracket := re.search(r"[(\[]([^()\[\]]+)[)\]]$", name):
        unit = parse_unit(bracket[1])
        return unit if unit.known and (unit.is_concentration or " per " in unit.kind) else None
    ending = re.search(
        r"[\s_.,](?:(pp[mb])|([munµμp]g)[_/.]?(?:per_)?(k?g|l))(?:[\s_.]+(dw|ww|dry|wet))?$", name, re.I
    )
    if ending is None:
        return None
    text = ending[1] or f"{ending[2]}/{ending[3].replace('l', 'L')}"
    return parse_unit(f"{text} {ending[4] or ''}")


def _measure(word: str) -> tuple[str, float] | None:
    return next(((kind, sizes[word]) for kind, sizes in _SIZES.items() if word in sizes), None)
