"""Reads a large text table line by line, keeping only the rows that a job may choose."""

from __future__ import annotations

import csv
import dataclasses
from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Callable

from ... import limits
from ...errors import InputError
from ...options.reading import SEPARATORS, ReadOptions
from ...runtime.checkpoints import checkpoint
from .conditions import Condition
from .delimited import CONTROL, INVISIBLE, encoding_notice, read_delimited, refuse_unclosed_quote, stray_byte
from .header_detection import Row, table_from_rows
from .table import Table

Screen = Callable[[Table], Sequence[Condition]]
"""Given the first rows of a table, the conditions that every row of use must meet."""

LARGE_BYTES = 8_000_000
_HEAD_LINES, _TAIL_ROWS, _EXAMPLES, _SHARED_TEXTS = 600, 50, 3000, 200_000
_CONTROL_BYTES = bytes([*range(0x09), *range(0x0E, 0x1A)])


def read_large(path: Path, name: str, options: ReadOptions, screen: Screen | None) -> Table | None:
    """Give what `read_delimited` gives, but for rows that fail the screen. None leaves the file to that."""
    if path.stat().st_size < LARGE_BYTES:
        return None
    with path.open("rb") as file:
        start = file.read(2_000_000)
    if b"\0" in start[:2000] or b"\r\r" in start:
        return None
    head = _head(start.splitlines(True)[:-1], name, options)
    if head is None or head.separator == "space" or not head.header_row:
        return None
    conditions = screen(head) if screen else ()
    if not conditions:
        _refuse_too_many_rows(path)
    for encoding in dict.fromkeys([head.encoding, options.encoding or "windows-1252"]):
        try:
            rows, passed_over = _screened(path, str(encoding), head, conditions)
        except UnicodeError:
            continue
        except csv.Error:
            return None
        refuse_unclosed_quote(rows, SEPARATORS[str(head.separator)], name)
        table = table_from_rows(rows, name, "text", options.header_row or head.header_row, passed_over)
        notices = tuple(notice for notice in head.notices if notice.code == "encoding-assumed")
        if encoding != head.encoding:
            notices = (encoding_notice(name, "was read as Windows-1252"),)
        return dataclasses.replace(
            table, encoding=encoding, separator=head.separator, notices=notices + table.notices
        )
    return None


def _refuse_too_many_rows(path: Path) -> None:
    """Count the rows before any is held in memory."""
    with path.open("rb") as file:
        if (
            sum(block.count(b"\n") for block in iter(lambda: file.read(1_000_000), b""))
            > limits.SITES.maximum
        ):
            file.seek(0)
            limits.SITES.check(sum(1 for line in file if line.strip(b" \t,;\r\n")) - 1)


def _head(lines: list[bytes], name: str, options: ReadOptions) -> Table | None:
    for count in (_HEAD_LINES, _HEAD_LINES * 2 // 3):
        try:
            return read_delimited(b"".join(lines[:count]), name, options)
        except InputError:  # the cut may have fallen within quotes
            continue
    return None


def _lines(path: Path, encoding: str, name: str) -> Iterator[str]:
    with path.open(encoding=encoding) as file:
        done = 0
        while lines := file.readlines(1_000_000):
            checkpoint()
            block = "".join(lines)
            data = block.encode("utf-8")
            if len(data.translate(None, _CONTROL_BYTES)) < len(data):
                lines[-1] = lines[-1].rstrip("\0")
                for number, line in enumerate(lines, done + 1):
                    if found := CONTROL.search(line):
                        raise stray_byte(name, found[0], number)
            if (not block.isascii() or "\x1a" in block) and INVISIBLE.search(block):
                lines = [INVISIBLE.sub("", line) for line in lines]
            done += len(lines)
            yield from lines


def _screened(
    path: Path, encoding: str, head: Table, conditions: Sequence[Condition]
) -> tuple[list[Row], Sequence[int]]:
    """The rows to keep, and the line numbers of the others.

    The first and last rows and any odd ones are kept for the usual checks, and so is one row for each value
    of a screened column, so that a message can list what there is.
    """
    reader = csv.reader(
        _lines(path, encoding, head.name), delimiter=SEPARATORS[str(head.separator)], skipinitialspace=True
    )
    rows: list[Row] = []
    passed_over, tail = array("q"), deque(maxlen=_TAIL_ROWS)  # type: ignore[var-annotated]
    tests: list[tuple[int, Condition, dict[str, bool]]] = []
    header: list[str] = []
    shared: dict[str, str] = {}
    following = 1
    for cells in reader:
        number, following = following, reader.line_num + 1
        if number == head.header_row:
            header = cells
            names = [" ".join(cell.split()) for cell in cells]
            found = [(head.find(one.column), one) for one in conditions]
            tests = [(names.index(column), one, {}) for column, one in found if column in names]
        keep = True
        if tests and len(cells) == len(header) and number > _HEAD_LINES and following == number + 1:
            for place, condition, known in tests:
                holds = known.get(cells[place])
                if holds is None:
                    holds = known[cells[place]] = condition.may_hold(cells[place].strip())
                    if not holds and len(known) < _EXAMPLES:
                        break
                if not holds:
                    keep = cells == header or cells[0].startswith("#") or not any(cells)
                    break
        if not keep:
            passed_over.append(number)
            tail.append((number, cells))
        elif cells:
            # Equal cells share one string, which takes a long table from gigabytes to megabytes.
            trimmed = list(map(str.strip, cells))
            rows.append((number, list(map(shared.setdefault, trimmed, trimmed))))
            if len(shared) > _SHARED_TEXTS:
                shared.clear()
                limits.SITES.check(len(rows) - _HEAD_LINES)
            if not len(rows) % 10_000:
                limits.TABLE_CELLS.check(len(rows) * len(header))
    del passed_over[len(passed_over) - len(tail) :]
    rows += [(number, list(map(str.strip, cells))) for number, cells in tail]
    return sorted(rows, key=lambda row: row[0]), passed_over
