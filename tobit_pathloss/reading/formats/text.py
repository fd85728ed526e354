"""Delimited text: the dialect is found from the first lines, and pandas parses the rest."""

import csv
import io
import re
import warnings
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ..cells import written
from ..names import count_known
from ..table import Table, check_shape, counted, shown
from .decoding import to_utf8
from .layout import COMMENT, HEAD_ROWS, Layout, Rows, count_numbers, find_layout, finish, is_comment

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_COMMENT_LINE = re.compile(rf'\n[ \t]*"?{COMMENT}[^\n]*'.encode())
_DETACHED_UNIT = re.compile(rb"(?<=\d) (?=(?:dBm|dB|km|m|ft|mi)(?:\s|$))", re.IGNORECASE)
_MAX_LINE = 100_000
_MAX_HEAD = 10_000


def load_text(
    content: bytes,
    wanted: list[str],
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
    header_line: int | None,
) -> Table:
    """Load delimited text."""
    content, encoding = to_utf8(content, encoding)
    lines, remarks, offsets = _head(content, header_line or 0)
    if not lines:
        raise ValueError(
            "The file is empty, or has only comments. Check that it was saved in full."
        )
    first = next(iter(lines))
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[first], re.IGNORECASE):
        sep = sep or declared[1]
        del lines[first]
    sep = _given_separator(sep) if sep is not None else _find_separator(lines, wanted)
    if sep == " " and _DETACHED_UNIT.search("\n".join(list(lines.values())[-20:]).encode()):
        content = _DETACHED_UNIT.sub(b"", content)
        lines, remarks, offsets = _head(content, header_line or 0)

    rows = {n: cells for n, line in lines.items() if any(cells := _split(line, sep))}
    comments = {n: _split(_uncomment(line, sep), sep) for n, line in remarks.items()}
    layout = find_layout(rows, comments, wanted, header_line)
    data = {line: cells for line, cells in rows.items() if line >= layout.start}
    if not data:
        raise ValueError(
            "The file has a header but no rows of data. Check that it was saved in full."
        )
    width = max(map(len, data.values()))
    if layout.header is not None:
        text = (lines | remarks)[layout.header_line]
        layout = _align_header(layout, text, sep, width)
        width = max(width, len(layout.header or []))
    else:
        text = ""

    body = _body(content, offsets[layout.start], text.strip().encode())
    line_count = int(np.count_nonzero(np.frombuffer(body, np.uint8) == 10)) + 1
    check_shape(line_count, width)
    likely = _likely_decimal(data, sep)
    mark = decimal or likely or "."
    frame = _parse(body, sep, width, layout.start, decimal=mark)
    if decimal is None and likely is None:
        _keep_doubtful_as_text(frame, body, sep, layout.start)
    places = _line_numbers(frame, layout.start, line_count, sep)
    table = Table(frame, places, decimal=decimal, likely_decimal=likely)
    table.notes.append(
        f"Text ({encoding}) separated by {_SEPARATORS.get(sep, shown(sep))}, "
        f"{'decimal comma, ' * (mark == ',')}{layout.describe('line')}."
    )
    if sep == " ":
        table.short = frame[width - 1].isna().to_numpy()
    return finish(table, layout)


def _head(content: bytes, past: int) -> tuple[dict[int, str], dict[int, str], dict[int, int]]:
    """Give the first lines of text, the comments among them, and each line's byte offset."""
    lines: dict[int, str] = {}
    remarks: dict[int, str] = {}
    offsets, stream, number, budget = {}, io.BytesIO(content), 1, HEAD_ROWS
    while budget and number < past + _MAX_HEAD:
        offsets[number] = stream.tell()
        raw = stream.readline(_MAX_LINE)
        if not raw:
            break
        if len(raw) == _MAX_LINE:
            raise ValueError(
                f"Line {number} is longer than the limit of {_MAX_LINE:,} bytes. The file should "
                "have one measurement per line."
            )
        line, taken = raw.decode().rstrip("\r\n"), 1
        if is_comment(line.removeprefix('"')):
            remarks[number] = line
        elif line.strip():
            line, taken = _whole_record(line, stream)
            lines[number] = line
            budget -= number > past
        for _ in range(taken):
            number += 1
            offsets[number] = stream.tell()
    return lines, remarks, offsets


def _whole_record(line: str, stream: io.BytesIO) -> tuple[str, int]:
    """Join the lines of a quoted cell with line breaks, such as a header with its unit below."""
    start, record = stream.tell(), line
    if line.count('"') % 2 and re.search(r'(?:^|[,;\t|])"[^"]*$', line):
        for taken in range(2, 20):
            record += "\n" + stream.readline(_MAX_LINE).decode(errors="replace").rstrip("\r\n")
            if record.count('"') % 2 == 0:
                return record, taken
        stream.seek(start)
    return line, 1


def _split(line: str, sep: str) -> list[str]:
    if sep == " ":
        line = line.replace("\t", " ").strip(" ")
    try:
        cells = next(csv.reader([line], delimiter=sep, skipinitialspace=True), [])
    except (csv.Error, ValueError):
        cells = line.split() if sep == " " else line.split(sep)
    cells = [cell.strip() for cell in cells]
    if sep == " " and not count_numbers(cells):
        # "Distance (m)" is one name.
        cells = re.sub(r"\0(?=[(\[])", " ", "\0".join(cells)).split("\0")
    return cells


def _uncomment(line: str, sep: str) -> str:
    """Strip the sign from a header that is written as a comment, unless it names a column."""
    bare = line.lstrip("#%/ ")
    return line if sep != " " and bare.startswith(sep) else bare


def _given_separator(sep: str) -> str:
    sep = {"tab": "\t", "\\t": "\t", "space": " ", "\\s+": " "}.get(sep, sep)
    if not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n' or not sep.isascii():
        raise ValueError(f"sep= takes one character, 'tab' or 'space', not {sep!r}.")
    return sep


def _find_separator(lines: dict[int, str], wanted: list[str]) -> str:
    """Choose the separator that yields known names over the columns, and then most numbers."""
    sample = list(lines.values())
    sample = sample if len(sample) <= 60 else sample[:30] + sample[-30:]

    def rank(sep: str) -> tuple[bool, bool, int]:
        if not any(sep in line for line in sample):
            return False, False, -1
        rows = [_split(line, sep) for line in sample]
        numbers = [count_numbers(cells) if len(cells) > 1 else 0 for cells in rows]
        widths = Counter(len(cells) for cells, count in zip(rows, numbers, strict=True) if count)
        if not widths:
            return False, False, max(count_known(cells[:100], wanted) for cells in rows) - 1
        width = widths.most_common(1)[0][0]
        names = (cells for cells, count in zip(rows, numbers, strict=True) if not count)
        named = any(
            (sep != " " or len(cells) == width) and count_known(cells[:100], wanted) >= 2
            for cells in names
        )
        return True, named, sum(numbers)

    return max(_SEPARATORS, key=rank)


def _align_header(layout: Layout, text: str, sep: str, width: int) -> Layout:
    """Match names that contain spaces to columns that are separated by spaces."""
    assert layout.header is not None
    if sep != " " or len(layout.header) <= width:
        return layout
    wide = re.split(r"\s{2,}|\t", text.strip("#%/ \t"))
    if len(wide) == width:
        return Layout(wide, layout.header_line, layout.start)
    raise ValueError(
        f"The header on line {layout.header_line} has {len(layout.header)} words, but the rows "
        f"have {counted(width, 'cell')}. Put quotes around names with spaces, or save the table "
        "with commas or tabs."
    )


def _body(content: bytes, start: int, header: bytes) -> bytes:
    """Cut out the data. Comments and repeats of the header become empty lines, which count."""
    end = len(content)
    while end > start and content[end - 1] in b"\r\n\x1a":
        end -= 1
    body = content[start:end]
    if header and b"\n" not in header and header in body:
        repeat = rb"(?m)^(?:\xef\xbb\xbf)?[ \t]*" + re.escape(header) + rb"[ \t]*\r?$"
        body = re.sub(repeat, b"", body)
    if not any(sign in body for sign in (b"#", b"%", b"/", b"`")):
        return body
    body = b"\n" + body
    parts, done, quotes = [], 0, 0
    for comment in _COMMENT_LINE.finditer(body):
        before = body[done : comment.start()]
        quotes += before.count(b'"')
        inside_cell = quotes % 2 == 1
        parts += [before, comment[0] if inside_cell else b"\n"]
        quotes += comment[0].count(b'"') * inside_cell
        done = comment.end()
    return b"".join([*parts, body[done:]])[1:].rstrip(b"\r\n")


def _likely_decimal(data: Rows, sep: str) -> str | None:
    """Give the decimal mark that the first rows prove, or that the separator implies."""
    cells = {cell for row in data.values() for cell in row[:100]}
    numbers = filter(None, map(written, cells))
    proofs = {number.proof(small=number.sign == "-") for number in numbers} - {None}
    if proofs:
        return proofs.pop() if len(proofs) == 1 else None
    return "." if sep in ", " else None


def _parse(body: bytes, sep: str, width: int, start: int, **options: Any) -> pd.DataFrame:
    def read(low_memory: bool) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(body),
            sep=r"\s+" if sep == " " else sep,
            header=None,
            names=range(width),
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=low_memory,
            **options,
        )

    try:
        with warnings.catch_warnings():
            # Read in parts, a column can come out as numbers in one part and text in another.
            warnings.simplefilter("error", pd.errors.DtypeWarning)
            try:
                return read(low_memory=True)
            except pd.errors.DtypeWarning:
                return read(low_memory=False)
    except pd.errors.ParserError as error:
        if long := re.search(r"in line (\d+), saw (\d+)", str(error)):
            raise ValueError(
                f"Line {int(long[1]) + start - 1} has {long[2]} cells, but the table has "
                f"{width} columns. Correct that line, or put quotes around cells that contain "
                "the separator."
            ) from None
        if quote := re.search(r"EOF inside string starting at row (\d+)", str(error)):
            raise _open_quote(int(quote[1]) + start) from None
        raise ValueError(f"The text is not a table ({error}). Save it again as CSV.") from None


def _open_quote(line: int) -> ValueError:
    return ValueError(
        f"A quotation mark on line {line} is not closed, so the rows after it would be read as "
        "one cell. Close or remove it."
    )


def _keep_doubtful_as_text(frame: pd.DataFrame, body: bytes, sep: str, start: int) -> None:
    """Undo the parsing of columns in which a point might group thousands, as in 1.250."""
    doubtful = []
    for position in frame.columns:
        if frame[position].dtype.kind == "f":
            values = frame[position].to_numpy()
            fractions = values[values > np.floor(values)]
            fits = (fractions > 1) & (fractions < 1000) & (fractions == fractions.round(3))
            if len(fractions) and fits.all():
                doubtful.append(position)
    if doubtful:
        texts = _parse(body, sep, frame.shape[1], start, dtype=object)
        for position in doubtful:
            # A program that writes tabs and fixed decimals puts a point in every cell.
            if sep != "\t" or not all("." in text for text in texts[position].dropna()):
                frame[position] = texts[position]


def _line_numbers(frame: pd.DataFrame, start: int, line_count: int, sep: str) -> pd.Index:
    """Give each row's line in the file, allowing for quoted cells that span lines."""
    if len(frame) == line_count:
        return pd.RangeIndex(start, start + line_count)
    breaks = np.zeros(len(frame), dtype=int)
    swallowed = np.zeros(len(frame), dtype=bool)
    for position in frame.columns:
        if frame[position].dtype.kind == "O":
            for row, cell in enumerate(frame[position]):
                if isinstance(cell, str) and "\n" in cell:
                    breaks[row] += cell.count("\n")
                    inner = [_split(line.strip("\r"), sep) for line in cell.split("\n")[1:]]
                    swallowed[row] |= any(
                        len(cells) == frame.shape[1] and count_numbers(cells) for cells in inner
                    )
    lines = start + np.arange(len(frame)) + np.cumsum(breaks) - breaks
    if swallowed.any():
        raise _open_quote(lines[swallowed.argmax()])
    return pd.Index(lines)
