"""How a column's name is written in a formula."""

from __future__ import annotations

import re

BARE_NAME = r"[^\W\d][\w.]*"
RESERVED = ("pi", "True", "False", "TRUE", "FALSE")


def quote_name(column: str) -> str:
    """Return the name as a formula must spell it: in backticks unless it is a plain word.

    A backtick within the name is doubled.
    """
    if re.fullmatch(BARE_NAME, column) and column not in (*RESERVED, "and", "or"):
        return column
    return "`" + column.replace("`", "``") + "`"
