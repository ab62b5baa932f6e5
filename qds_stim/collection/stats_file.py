"""Stats CSVs in sinter's format: reading one with care, and appending to it under a lock.

A file that is only read may have been saved again by a spreadsheet, with other delimiters, other
decimal marks and rounded counts.
"""

import contextlib
import csv
import io
import json
import os
import re
import time
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import filelock
import sinter

from qds_stim.errors import InputError, shorten
from qds_stim.files import StrPath, as_text, read_bytes, text_encoding
from qds_stim.limits import MAX_STATS_BYTES

_COLUMNS = [name.strip() for name in sinter.CSV_HEADER.split(",")]
_DELIMITERS = ",;\t|"
_COUNTS = ("shots", "errors", "discards")
_ADVICE = "use the original file, or save the counts with plain digits"
_MOST_ROUNDING = 0.01  # of a rate


def _cells(line: str, delimiter: str) -> list[str]:
    reader = csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


@dataclass(frozen=True)
class _CsvHeader:
    delimiter: str
    names: list[str]
    is_sinters: bool


def _read_header(line: str) -> _CsvHeader | None:
    """None if the line does not name sinter's columns, in any order and any case."""
    if "discards" not in line.lower():
        return None
    for delimiter in _DELIMITERS:
        written = _cells(line, delimiter)
        names = [re.sub(r"[\s_-]+", "_", name.lower().strip('\ufeff#" ')) for name in written]
        if all(names.count(name) == 1 for name in _COLUMNS[:-1]):
            return _CsvHeader(delimiter, names, delimiter == "," and written == _COLUMNS)
    return None


def _readings(text: str) -> dict[str, tuple[Decimal, Decimal]]:
    """For each decimal mark under which the text is a number: its value, and its last digit's unit.

    >>> _readings("1,5E+3")
    {',': (Decimal('1.5E+3'), Decimal('1E+2'))}
    """
    found, text = {}, re.sub(r"[\s'\u2019]", " ", text.lstrip("'+"))
    for mark, other in (".,", ",."):
        pairs, triples = (rf"(?:[ {other}][0-9]{{{size}}})" for size in (2, 3))
        whole = rf"[0-9]{{1,40}}|[1-9][0-9]{{0,2}}{pairs}{{0,9}}{triples}{{1,9}}"
        if re.fullmatch(rf"(?:{whole})(?:[{mark}][0-9]{{0,40}})?(?:[eE][-+]?[0-9]{{1,2}})?", text):
            value = Decimal(re.sub(f"[ {other}]", "", text).replace(mark, "."))
            found[mark] = (value, Decimal(1).scaleb(int(value.as_tuple().exponent)))
    return found


def _read_count(text: str, marks: Collection[str]) -> set[tuple[int, int]]:
    """Each whole number that the text can mean, with how far rounding may have moved it.

    marks are the decimal marks that the file is seen to use. They settle a case like 1,000.
    """
    whole = {
        mark: (int(value), int(unit) // 2)
        for mark, (value, unit) in _readings(text).items()
        if value == int(value)
    }
    return {whole[mark] for mark in marks if mark in whole} or set(whole.values())


def add_stats(totals: dict[str, sinter.TaskStats], stats: sinter.TaskStats, place: str) -> None:
    before = totals.get(stats.strong_id)
    if before and (before.decoder, before.json_metadata) != (stats.decoder, stats.json_metadata):
        raise InputError(f"{place} reuses the strong_id {stats.strong_id!r}.")
    totals[stats.strong_id] = before + stats if before else stats


@dataclass
class _CsvContents:
    """is_cut says that the last line was cut short, and is_sinters that sinter could add a row."""

    totals: dict[str, sinter.TaskStats] = field(default_factory=dict)
    header: _CsvHeader | None = None
    is_cut: bool = False
    is_sinters: bool = True
    rounding: float = 0.0


def _fields(line: str, header: _CsvHeader) -> dict[str, Any] | None:
    """None if the line is not a whole row. A spreadsheet may drop or add empty cells at its end."""
    try:
        found = _cells(line, header.delimiter)
        is_short = len(found) < len(header.names) and not line.rstrip().endswith(('"', "}"))
        if is_short or line.count('"') % 2 or any(found[len(header.names) :]):
            return None
        row: dict[str, Any] = dict(zip(header.names, found, strict=False))
        row["json_metadata"] = json.loads(row["json_metadata"])
        row["custom_counts"] = Counter(dict(json.loads(row.get("custom_counts") or "{}")))
    except (ValueError, TypeError, KeyError, RecursionError, csv.Error):
        return None
    return row if row.keys() >= set(_COLUMNS) else None


def _count(place: str, name: str, text: str, marks: set[str]) -> tuple[int, int]:
    if text.isascii() and text.isdigit() and len(text) < 40:
        return int(text), 0
    meanings = sorted(_read_count(text, marks))
    if len(meanings) != 1:
        fault = " or ".join(str(count) for count, _ in meanings)
        fault = f"could be {fault}" if fault else "is not a whole number"
        raise InputError(f"{place}: {name} is {shorten(text)!r}, which {fault}; {_ADVICE}.")
    return meanings[0]


def _stats(place: str, row: dict[str, Any], marks: set[str]) -> tuple[sinter.TaskStats, float]:
    """A row's statistics, and the share by which rounding may have moved its rate."""
    counts, slack = zip(*(_count(place, name, row[name], marks) for name in _COUNTS), strict=True)
    shots, errors, discards = counts
    ratios = (
        slack[0] / max(shots - discards, 1),
        slack[1] / max(errors, 1),
        slack[2] / max(shots - discards, 1),
    )
    shares = tuple(share if count else 0 for share, count in zip(ratios, counts, strict=True))
    if max(shares) > _MOST_ROUNDING:
        name = _COUNTS[shares.index(max(shares))]
        raise InputError(
            f"{place}: {name} is {row[name]!r}, which a spreadsheet may have rounded; {_ADVICE}."
        )
    if errors + discards > shots:
        raise InputError(f"{place} has more errors and discards than shots.")
    times = _readings(row["seconds"])
    seconds = next((times[mark] for mark in (*sorted(marks), ".", ",") if mark in times), None)
    is_counter = all(isinstance(count, int) for count in row["custom_counts"].values())
    if seconds is None or not is_counter or not row["strong_id"]:
        raise InputError(f"{place} is not a row of sinter statistics.")
    numbers = dict(zip(_COUNTS, counts, strict=True)) | {"seconds": float(seconds[0])}
    return sinter.TaskStats(**{name: row[name] for name in _COLUMNS} | numbers), sum(shares)


def _rows(path: StrPath, text: str, contents: _CsvContents) -> Iterator[tuple[int, dict[str, Any]]]:
    lines, has_title = text.split("\n"), False
    for number, line in enumerate(lines, 1):
        is_open = number == len(lines) and line != ""  # no newline ends it
        header = contents.header
        if is_open and not has_title and (line.isspace() or sinter.CSV_HEADER.startswith(line)):
            contents.is_cut = True
        elif not line.strip(' ,;|"\t\x1a'):
            contents.is_sinters &= not line.strip()
        elif found := _read_header(line):  # sinter writes it again in joined files
            contents.header = found
        elif header is None:
            has_title, contents.is_sinters = True, False
        elif row := _fields(line, header):
            yield number, row
        elif is_open and header.is_sinters:
            contents.is_cut = True
        else:
            raise InputError(f"{path}, line {number} is not a row of sinter statistics.")
    if has_title and contents.header is None:
        raise InputError(
            f"{path} does not start with the header of a sinter stats CSV, "
            f"which is {','.join(_COLUMNS)}."
        )


def _parse_stats(path: StrPath, text: str) -> _CsvContents:
    contents, later = _CsvContents(), []
    marks: set[str] = set()

    def add(number: int, row: dict[str, Any]) -> None:
        stats, rounding = _stats(f"{path}, line {number}", row, marks)
        add_stats(contents.totals, stats, f"{path}, line {number}")
        contents.rounding = max(contents.rounding, rounding)

    for number, row in _rows(path, text, contents):
        odd = [row[name] for name in _COUNTS if not row[name].isdigit()]
        for found in map(_readings, [*odd, row["seconds"]]):
            marks.update(found if len(found) == 1 else ())
        if odd or "," in row["seconds"]:  # to be read once the file has shown its decimal mark
            later.append((number, row))
        else:
            add(number, row)
    for number, row in later:
        add(number, row)
    contents.is_sinters &= not later and (contents.header is None or contents.header.is_sinters)
    return contents


def read_stats(path: StrPath) -> list[sinter.TaskStats]:
    """The totals of each task. A half-written last line is left out."""
    contents = _parse_stats(path, as_text(read_bytes(path, MAX_STATS_BYTES)))
    if contents.rounding:
        warnings.warn(
            f"{path} has counts that a spreadsheet rounded, so its rates may be off by up to "
            f"{100 * contents.rounding:.1g}% more than their intervals say.",
            stacklevel=2,
        )
    return list(contents.totals.values())


class StatsFile:
    """The totals so far, and the file that every new batch is appended to."""

    def __init__(self, path: Path, file: io.FileIO) -> None:
        data = read_bytes(path, MAX_STATS_BYTES)
        text = as_text(data)
        self._unwritten: dict[str, sinter.TaskStats] = {}
        self._due = 0.0
        contents = _parse_stats(path, text)
        self.totals = contents.totals
        self._path, self._file = path, file
        if text_encoding(data) != "utf-8-sig" or not contents.is_sinters:
            raise InputError(
                f"{path} is not laid out as sinter writes it (UTF-8, with plain numbers, in the "
                f"columns {', '.join(_COLUMNS)}), so new rows cannot be added to it."
            )
        if contents.is_cut:
            file.truncate(max(data.rfind(b"\n"), data.rfind(b"\r")) + 1)
        elif text and not text.endswith("\n"):
            self._write("")
        if contents.header is None:
            self._write(sinter.CSV_HEADER)

    def _write(self, line: str) -> None:
        data, size = f"{line}\n".encode(), os.fstat(self._file.fileno()).st_size
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            with contextlib.suppress(OSError):  # so that no later row follows half of this one
                self._file.truncate(size)
            raise InputError(f"Cannot write {self._path}: {error.strerror}.") from error

    def append(self, stats: sinter.TaskStats) -> None:
        """Batches within a second are merged, so that a cluster does not bloat the file."""
        add_stats(self.totals, stats, str(self._path))
        add_stats(self._unwritten, stats, str(self._path))
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        self._due = time.monotonic() + 1
        while self._unwritten:
            self._write(self._unwritten.popitem()[1].to_csv_line())


@contextlib.contextmanager
def open_stats(path: StrPath, say: Callable[[str], None]) -> Iterator[StatsFile]:
    """Opens a stats file for this run alone, waiting for any other run to finish with it."""
    target = Path(os.path.realpath(path))
    with contextlib.ExitStack() as stack:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            lock = filelock.FileLock(f"{target}.lock")
            try:
                stack.enter_context(lock.acquire(timeout=0))
            except filelock.Timeout:
                say(f"Waiting for another run to finish with {path}.")
                stack.enter_context(lock.acquire())
            file = stack.enter_context(io.FileIO(target, "a"))
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from error
        stats_file = StatsFile(Path(path), file)
        stack.callback(stats_file.flush)
        yield stats_file
