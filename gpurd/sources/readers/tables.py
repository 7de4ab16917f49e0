"""A grid of numbers as text: CSV from any spreadsheet, in any locale, or from numpy, pandas, R or MATLAB."""

import array
import csv
import itertools
import logging
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpurd.errors import TooLarge
from gpurd.problem.fields import Array
from gpurd.sources.readers.decoding import decoded
from gpurd.sources.readers.limits import require_room
from gpurd.text import tidy

MAX_BYTES = 1 << 27
HEAD_ROWS = 50
"""Titles and headings must lie within these."""
TRUTHS = {"false": 0.0, "true": 1.0}
HAS_VALUE = re.compile(r"(?i)\d|\b(true|false)\b")
COMMENT = re.compile(r'"?(#(?![A-Z/0]+[!?]|N/?[AV]\b|##)|%|```)')  # but not a spreadsheet's #N/A or #DIV/0!


class Row(NamedTuple):
    line: int
    cells: list[str]


def _number(cell: str) -> float | None:
    text = tidy(cell).removeprefix("'").replace(",", ".").lower()
    if text in TRUTHS:
        return TRUTHS[text]
    text = re.sub(r"(?<=[\d.])d(?=[-+]\d)", "e", text)  # Fortran's exponent
    try:
        return float(text[:-1].rstrip() + "e-2" if text.endswith("%") else text)
    except ValueError:
        return None


def _delimiter(text: str) -> str | None:
    """None is for runs of spaces. The last line of numbers decides, as titles come first."""
    if named := re.match(r'"?sep=(.)', text):
        return named[1]
    lines = [line for line in text[-1_000_000:].split("\n") if HAS_VALUE.search(line) and not COMMENT.match(line)]
    last = re.sub('"[^"]*"', "", lines[-1] if lines else "")
    found = next((each for each in ";\t|," if each in last), None)
    if found == "," and all(
        re.fullmatch(r"\s*[-+−]?\d+(,\d+([eE][-+]?\d+)?)?\s*", line) for line in lines[1:] or lines
    ):
        if not re.search(r",0\d", text):
            raise ValueError(f"{last.strip()!r} may be one number or two. Write decimals with a point.")
        return ";"  # one column, with decimal commas
    return found


def _rows(text: str) -> Iterator[Row]:
    """Those with anything in them, less their empty last cells."""
    delimiter = _delimiter(text)
    for number, match in enumerate(re.finditer(r"(?m)^.*$", text), 1):
        line = match[0].strip(" \x1a\0") if delimiter else " ".join(match[0].strip("\x1a\0").split())
        if COMMENT.match(line) or (number == 1 and "sep=" in line):
            continue
        cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield Row(number, cells)


def _is_words(cells: list[str]) -> bool:
    return all(_number(cell) is None and not cell.startswith("#") for cell in cells)


def _is_count(cells: list[str]) -> bool:
    """Whether they are 0, 1, 2… or 1, 2, 3…, as pandas and R label rows and columns."""
    return any(all(cell.strip() == str(place) for place, cell in enumerate(cells, first)) for first in (0, 1))


def _is_axis(cells: list[str]) -> bool:
    values = np.array([_number(cell) for cell in cells], float)
    return _is_words(cells) or bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())


def _layout(head: list[Row]) -> tuple[int, int]:
    """How many rows and columns come before the numbers."""
    top = next((place for place, row in enumerate(head) if not _is_words(row.cells)), None)
    if top is None:
        raise ValueError("it holds no numbers. Give one row of the grid on each line.")
    left = min(next(place for place, cell in enumerate(row.cells) if cell.strip()) for row in head[top:])
    above = head[top - 1].cells[left:] if top else []
    first, *rest = (row.cells[left:] for row in head[top:])
    labels = [cells[0] for cells in rest]
    if {"x", "y"} <= {cell.strip().lower() for cell in above}:
        raise ValueError("it lists points by x and y. Give one row of the grid on each line.")
    if (
        all(cell.strip() for cell in [first[0], *labels])
        and _is_words([first[0], *labels])
        and not _is_count(first[1:])
    ):
        return top, left + 1
    if rest and _is_words(first[:1]) and "#" not in first[0] and _is_axis(first[1:]) and _is_axis(labels):
        return top + 1, left + 1  # both are labelled, around a corner
    has_decimals = any(re.search("[.,]", cell) for cells in rest for cell in cells)
    if has_decimals and len(first) > 2 and _is_count(first):
        return top + 1, left
    is_counted = _is_count([first[0], *labels]) and len(first) > 1 and has_decimals and len(labels) > 1
    return top, left + (is_counted or (len(above) == len(first) > 1 and not above[0].strip()))


def _values(row: Row, left: int, width: int) -> list[float]:
    cells = row.cells[left:]
    if len(cells) != width:
        raise ValueError(f"line {row.line} has {len(cells)} values, but the first row has {width}. Fill every cell.")
    try:
        values = list(map(float, cells))
        if math.isfinite(sum(values)):
            return values
    except ValueError:
        pass
    numbers = [_number(cell) for cell in cells]
    for column, (cell, value) in enumerate(zip(cells, numbers, strict=True), left + 1):
        if value is None or not math.isfinite(value):
            what = f"holds {cell[:30]!r}" if cell.strip() else "is empty"
            raise ValueError(f"line {row.line}, column {column} {what}. Put a plain, finite number there.")
    return [value or 0.0 for value in numbers]


def _table(text: str) -> tuple[Array, int, int]:
    """The numbers, with the line and the column where they begin."""
    if "\0" in text.rstrip("\0"):
        raise ValueError("it is not text. Save it as CSV.")
    rows = _rows(text)
    head = list(itertools.islice(rows, HEAD_ROWS))
    top, left = _layout(head)
    width, values = len(head[top].cells) - left, array.array("d")
    marks: dict[str, int] = {}
    for row in itertools.chain(head[top:], rows):
        values.extend(_values(row, left, width))
        joined = "".join(row.cells[left:])
        marks |= {mark: row.line for mark in ".," if mark in joined and mark not in marks}
        if len(marks) == 2:
            raise ValueError(
                f"its numbers have a point on line {marks['.']} and a comma on line {marks[',']}, so one may mark "
                "thousands. Write decimals with a point, and thousands with no mark."
            )
    return np.frombuffer(values).reshape(-1, width), head[top].line, left + 1


def read_table(path: Path) -> Array:
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise TooLarge(f"{path} has {size >> 20:,} MB, past the limit of {MAX_BYTES >> 20} for text. Use .npy.")
        require_room(path, f"{size >> 20} MB of text", 16 * size)
        with path.open("rb") as file:
            content = file.read(size or MAX_BYTES)
    except OSError as error:
        raise ValueError(f"Can't read {path}: {error.strerror}. Check the path.") from None
    try:
        table, line, column = _table(decoded(content))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path} can't be read as a grid of numbers: {error}") from None
    if (line, column) != (1, 1):
        logging.getLogger("gpurd").info(
            "%s: %dx%d numbers, from line %d and column %d.", path, *table.shape[::-1], line, column
        )
    return table
