"""Text as people, Windows and spreadsheets save it: encodings, delimiters, title lines, decimal commas."""

import codecs
import csv
import io
import re

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from .names import NAMES, is_known, simplify

MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "nat"}
BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
UNIT_IN_NAME = re.compile(r"(.+?)\s*[(\[](.*)[)\]]")
TEXT_COLUMNS = {*NAMES["platform"], "variable"}  # identifiers stay text: floats would merge them


def decode(raw: bytes, origin: str) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as Windows-1252; line ends become newlines."""
    encoding = next((name for mark, name in BOMS.items() if raw.startswith(mark)), None)
    head = raw[:200]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = raw.decode(attempt)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")
    raise InputError(f"{origin} is not netCDF, zarr, Parquet or text. It may be corrupt.")


def _cells(line: str, delimiter: str) -> list[str]:
    cells = line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _header(lines: list[str], origin: str, extra: set[str]) -> tuple[int, str]:
    """The line and delimiter that give the most known column names; lines above it are titles."""
    found: dict[tuple[int, str], float] = {}
    for number, line in enumerate(lines):
        for delimiter in ",;\t| ":
            if line.strip() and len(line) < 20_000:
                names = {simplify(_split_unit(cell)[0]) for cell in _cells(line, delimiter)}
                found[number, delimiter] = (
                    sum(is_known(name) or name in extra for name in names) - (delimiter == " ") / 2
                )
    if not found or max(found.values()) < 1.5:
        raise InputError(
            f"{origin} has no header line naming its columns (such as time, longitude, latitude, sla). "
            "Add one, or name the columns with variables={'time': ..., 'longitude': ...}."
        )
    return max(found, key=lambda key: found[key])


def _split_unit(label: str) -> tuple[str, str]:
    match = UNIT_IN_NAME.fullmatch(label)
    return (match[1], match[2]) if match else (label, "")


def _column(text: pd.Series, name: str) -> np.ndarray:
    """Floats if the column is numeric throughout; otherwise its text, for the reader to judge."""
    text = text.str.strip()
    if simplify(name) in TEXT_COLUMNS:
        return text.to_numpy(str)
    text = text.mask(text.str.lower().isin(MISSING), "")
    candidate = text.mask(text == "", "nan").str.replace("\u2212", "-")
    if not candidate.str.contains(".", regex=False).any():
        candidate = candidate.str.replace(",", ".")
    try:
        return candidate.to_numpy(object).astype(float)
    except ValueError:
        return text.to_numpy(object)


def _is_units_row(row: pd.Series) -> bool:
    cells = [cell.strip() for cell in row if cell.strip().lower() not in MISSING]
    return bool(cells) and not any(re.match(r"[-+\u2212.,]?\d", cell) and cell != "1" for cell in cells)


def read_table(text: str, origin: str, extra: set[str]) -> xr.Dataset:
    """A delimited table as a Dataset on `row`, with units taken from a units row or from `name (unit)` headers."""
    lines = text.split("\n", 200)[:200]
    try:
        start, delimiter = _header(lines, origin, extra)
        labels = _cells(lines[start], delimiter)
        body = "".join(text.split("\n", start + 1)[start + 1 :])
        body = re.sub(r"(?m)^#(?!N/A).*$", "", body)
        frame = pd.read_csv(
            io.StringIO(body),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            dtype=str,
            na_filter=False,
            skipinitialspace=True,
            names=range(len(labels) + 1),
            on_bad_lines="error",
        )
    except (csv.Error, pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"{origin} is not a well-formed table: {str(error).strip()}") from error
    if not isinstance(frame.index, pd.RangeIndex) or (frame.pop(len(labels)).str.strip() != "").any():
        raise InputError(
            f"{origin} has rows with more fields than its {len(labels)} column names. "
            "Decimal commas need semicolons between the fields, or quotes."
        )
    frame = frame[(frame.apply(lambda column: column.str.strip()) != "").any(axis=1)] if len(frame) else frame
    frame = frame[(frame != labels).any(axis=1)]  # files joined end to end repeat their header
    units = [_split_unit(label)[1] for label in labels]
    if len(frame) and _is_units_row(frame.iloc[0]):
        units, frame = [cell.strip() or unit for cell, unit in zip(frame.iloc[0], units, strict=True)], frame.iloc[1:]
    if not len(frame):
        raise InputError(f"{origin} has a header but no rows.")
    table = xr.Dataset()
    for number, label in enumerate(labels):
        name = _split_unit(label)[0]
        if name and simplify(name) in map(simplify, table.variables):
            raise InputError(f"{origin} has two columns named {name!r}. Rename or remove one.")
        if name:
            table[name] = ("row", _column(frame[number], name), {"units": units[number]} if units[number] else {})
    return table
