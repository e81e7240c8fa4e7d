"""What the qualifier beside a result says of it."""

from __future__ import annotations

import re
from enum import IntEnum

from .cell_text import GAPS


class Flag(IntEnum):
    """The meanings of a qualifier. Where a row has several, the highest holds."""

    NONE = 0
    DETECTED = 1
    UNKNOWN = 2
    TRACE = 3
    """T: below the detection limit in Florida, but between the two limits in Washington."""
    UNQUANTIFIED = 4
    """Found, but below the reporting limit. It counts as measured if it has a value."""
    LOST = 5
    """Not analysed. A value of zero beside it is only a filler."""
    ABOVE = 6
    BELOW_REPORTING = 7
    BELOW = 8
    REJECTED = 9


_SILENT = GAPS | {"-", "--", "none", "not defined", "not available", "not applicable"}
_PHRASES = (
    (Flag.REJECTED, r"reject|unusable"),
    (Flag.DETECTED, r"^=$|no detection limit|above (the )?(reporting|detection)|see analyte|not censored"),
    (Flag.UNQUANTIFIED, r"between|not quantified|^\*?present$|^trace$"),
    (Flag.BELOW_REPORTING, r"(below|less than|not detected at|<) ?(the )?(report|quant|m?rl|p?ql|lo[qr])"),
    (Flag.BELOW, r"[<≤]|no[nt][- _]?detect|undetect|below|less ?than|not present|^left|^censored"),
    (Flag.ABOVE, r"[>≥]|above|greater ?than|too numerous|^right"),
    (Flag.LOST, r"not (reported|analy[sz]ed|sampled|measured)|no results?|lost|missing"),
    (Flag.DETECTED, r"^detect(ed)?$|estimate"),
)
_CODES = (
    (Flag.REJECTED, r"[UJBN]{0,2}R[UJ]?(?<!NR)|REJ"),
    (Flag.UNKNOWN, r"DUP|FUB|EQU|LU|DU"),
    (Flag.BELOW_REPORTING, r"BRL|BQL|BLQ|BLOQ"),
    (
        Flag.BELOW,
        r"[BCDEFGIJKMNPQXYZ]{0,2}U[BCDEFGHIJKLMNPQTWXYZ]{0,3}|UCALC|NDJ?|NN|BDL?|BMDL|BLD|LOD|DL|LT",
    ),
    (Flag.ABOVE, r"GT|TNTC"),
    (Flag.LOST, r"O|NR|NS|NM"),
    (Flag.UNQUANTIFIED, r"DNQ|PNQ|TR"),
    (Flag.TRACE, r"[JQ]{0,2}T[JQ]{0,2}"),
    (Flag.DETECTED, r"[BDEHIJNQ]{1,3}|J[A-Z]{1,2}|FJ|EST|CALC|NC|OK"),
)
_ANSWERS = {
    **dict.fromkeys(("y", "yes", "t", "true", "1", "1.0"), True),
    **dict.fromkeys(("n", "no", "f", "false", "0", "0.0"), False),
}


def flag_of(text: str) -> Flag:
    """Read a qualifier: a phrase such as "Not Detected", or codes such as U, UJ or "J, B"."""
    lower = text[:200].casefold().strip()
    if lower in _SILENT:
        return Flag.NONE
    for flag, pattern in _PHRASES:
        if re.search(pattern, lower):
            return flag
    codes = re.findall("[A-Z]+", lower.upper().replace(".", "").replace("N/D", "ND"))
    if any(len(code) > 5 for code in codes):
        return Flag.UNKNOWN  # a remark in words
    return max((_of_code(code) for code in codes), default=Flag.UNKNOWN)


def _of_code(code: str) -> Flag:
    return next((flag for flag, pattern in _CODES if re.fullmatch(pattern, code)), Flag.UNKNOWN)


def answer_of(text: str) -> bool | None:
    """Read yes or no in any usual spelling."""
    return _ANSWERS.get(text.casefold().strip())


def flag_of_answer(text: str, yes_is_detected: bool) -> Flag:
    """Read a cell of a column such as ``detected`` or ``censored``."""
    answer = answer_of(text)
    if answer is None:
        return flag_of(text)
    return Flag.DETECTED if answer == yes_is_detected else Flag.BELOW
