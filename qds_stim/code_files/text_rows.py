"""From the bytes of a text file, however it was saved, to its rows.

What programs and papers put around rows is rewritten, so that one reader serves them all. There is
then one row a line, or one for each innermost pair of brackets. A title has to be told from a
damaged row, because dropping a row would silently give another code.
"""

import codecs
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from qds_stim.errors import InputError, shorten
from qds_stim.files import text_encoding
from qds_stim.limits import MAX_GENERATORS, MAX_QUBITS, MAX_TOTAL_WEIGHT

_MAX_LINES = 2 * MAX_TOTAL_WEIGHT  # a sparse matrix has one entry a line, and a Y has two entries

_TYPOGRAPHY = {
    "": "\ufeff\u200b",
    "\n": "\u2028\u2029\x85",
    "-": "\u2212\u2010\u2013\u2014",
    '"': "\u2018\u2019\u201c\u201d\u201e",
    "*": "\u2297\u00b7",
    "[[": "\u27e6",
    "]]": "\u27e7",
    "[": "\u27e8",
    "]": "\u27e9",
}
# A spreadsheet turns -XZZX into #NAME?, which is a lost row and not a comment.
COMMENT = re.compile(r"(?:#(?!NAME\?|REF!|VALUE!|N/A|NUM!|DIV/0!)|%|(?<!:)//).*")
_RULE = re.compile(r"""(?m)^[ \t]*+(?:-{3,}+|={3,}+|\|[-:| ]{3,}+|`{3}\w*+)[ \t,;"']*+$""")
_NOT_BLANK = re.compile(r"""^(?![ \t,;|"']*+$).+""", re.MULTILINE)

_CALLS = "array|[Mm]atrix|sparse|logical|GF2?|PauliString"
_REWRITES = (  # a hint that is quick to find, a pattern, and its value
    ("GF(2)", r"(?:One\(GF\(2\)\) ?\* ?|(?<=\()GF\(2\),)", ""),
    ("(", rf"\b(?:(?:np|numpy|stim|galois)\.)?(?:{_CALLS})(?=\()|\.copy\(\)", ""),
    ("dtype=", r"\bdtype=[\w.]+", ""),
    ("order=2", r"\border=2\b", ""),
    ("sep=", r"\Asep=.", ""),
    ("<-", r"(?<=\w) <- ", " = "),
    ("# name:", r"(?m)^# name: (\w+)\n# type: scalar\n(.*)", r"\1 = \2\n\n"),  # Octave
    ("# name:", r"(?m)^# name: (\w+)(?=\n# type:)", r"\1 ="),
    ("...", r"(?m)(?<=[\[;]) *\.\.\.$", ""),  # MATLAB
    ("function ", r"(?m)^(?:function .*|end;? *+)$", ""),
    ("Z(2)", r"(?<=\]) ?\* ?Z\(2\)(?:\^0)?", ""),  # GAP
    ("Z(2)", r"0\*Z\(2\)", "0"),
    ("Z(2)", r"(?<![:=] )(?<![:=])Z\(2\)(?:\^0)?", "1"),
    ("E+0", r"\b[0-9](?:\.[0-9]+)?E\+0[0-3]\b", lambda cell: f"{float(cell[0]):.17g}"),
    ("{", r"(?<=[A-Za-z])_\{(\w{1,9})\}", r"_\1"),  # TeX, from here on
    ("\\", r"\\(?:bar|overline) ?\{?([XZ])\}?", r"logical \1"),
    ("\\", r"\\(?:begin|end)\{\w+\*?\}(?:\{[lcr| ]*\})?|\\(?:hline|left|right|[][,;])", " "),
    ("\\", r"(?m)\\[lr]angle|\\\\ *+$", ""),
    ("\\", r"\\otimes", "*"),
    ("$", r"\$", ""),
    ("&", r"&", " "),
)
_INSTRUCTION = re.compile(
    r"\s*+(?:MPP(?:\[[^]]*+\])?(?:\([^)]*+\))?(.*)|(?:TICK|DETECTOR|(?:QUBIT|SHIFT)_COORDS)\b.*)"
)

MAX_TITLE_LINES = 20
_LONGEST_TITLE = 100_000  # a header may name every column

_SYMBOLS = frozenset("IXYZixyz_01Ol")  # O and l are slips for 0, 1 and I
_FACTORS = re.compile(r"(?:[IXYZ]_?[0-9]+)+", re.IGNORECASE)
_PARAMETERS = re.compile(r"\[\[ *(?:[2-9]|[1-9][0-9]{1,5}), *[0-9]+(?:, *[0-9]+)? *\]\]")
_NO_WORDS = re.compile(  # addresses, dates, times, and the exponent of 1E+00
    r"(?<=:)//\S+|\b[0-9]{4}-[0-9]{2}-[0-9]{2}\b|\b[0-9]{2}(?::[0-9]{2}){1,2}\b|(?<=[01.])[eE][+-]?0+\b"
)

_LONGEST_ROW = 64 * MAX_QUBITS  # numpy.savetxt spends 25 characters on a bit

_COUNTED = re.compile(r"([A-Za-z]{0,12}?)[ _]?(0|[1-9][0-9]{0,4})(?:\.0*)?")
_FIRST_CELL = re.compile(r"""^[\s,;|"']*+(\w{1,18}+)(?:\.0*+|[):])?["']?[\s,;|](?=.*\w)""")
_FACTOR = re.compile("(?i)[IXYZ]+_?[0-9]{1,5}")
_TRANSPOSED = re.compile(r"\]\.?'[\s;]*+$")
_BRACKET = re.compile(r"[\[\](){}]")
_CLOSING = {"[": "]", "(": ")", "{": "}"}
_NOT_SEPARATOR = re.compile(r"""[^\s,;|"'].*""")


class Line(NamedTuple):
    """A piece of a file, and the number of the line that it starts on."""

    number: int
    text: str


def decode(data: bytes, source: str) -> str:
    """The text, with plain newlines, spaces, quotes and minus signs."""
    encoding = text_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"{source} is neither text nor a .npy, .npz or .mat file.") from error
        # Rows are ASCII, so a wrong code page can only garble a title or a comment.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{source} is neither text nor a .npy, .npz or .mat file.")
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        for plain, marks in _TYPOGRAPHY.items():
            for mark in marks:
                text = text.replace(mark, plain)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if text.count("\n") > _MAX_LINES:
        raise InputError(f"{source} has more lines than the limit of {_MAX_LINES:,}.")
    return text


def _without_rules(text: str) -> str:
    """Without horizontal rules and Markdown's fences."""
    return _RULE.sub("", text) if any(3 * mark in text for mark in "-=`") else text


def without_comments(text: str) -> str:
    return _without_rules(COMMENT.sub("", text))


def numbered(text: str, matches: Iterable[re.Match[str]], first: int = 1) -> Iterator[Line]:
    """Matches in text, in order, each with its line."""
    number, position = first, 0
    for match in matches:
        number += text.count("\n", position, match.start())
        position = match.start()
        yield Line(number, match.group())


def content_lines(text: str) -> Iterator[Line]:
    """The lines that hold more than separators."""
    return numbered(text, _NOT_BLANK.finditer(text))


def only_lines(text: str, start: int, stop: int | None = None) -> str:
    """Only the lines from start and before stop, still at their numbers."""
    kept = text.split("\n", start - 1)[-1]
    if stop is not None:
        kept = "\n".join(kept.split("\n", stop - start)[:-1])
    return "\n" * (start - 1) + kept


def spaced(text: str) -> str:
    """With spaces for a spreadsheet's separators and quotes."""
    for separator in ",;\t\"'":
        text = text.replace(separator, " ")
    return text


def line_error(source: str, number: int, cause: str) -> InputError:
    return InputError(f"{source}, line {number}: {cause}.")


def _products(line: str, source: str, number: int) -> str:
    """A line of a Stim circuit as a row for each product that it measures. A ! negates one."""
    code = COMMENT.sub("", line)
    match = _INSTRUCTION.fullmatch(code)
    if not match and spaced(code).strip():
        cause = f"only MPP can list stabilizers, but this is {shorten(code.strip())!r}"
        raise line_error(source, number, cause)
    targets = (match[1] or "").split() if match else []
    products = re.sub(r" ?\* ?", "*", " ".join(targets)).split()
    rows = (f"[{'-' * (product.count('!') % 2)}{product.replace('!', '')}]" for product in products)
    return "".join(rows) + line[len(code) :]


def plainly(text: str, source: str) -> str:
    """The same rows, labels and comments, on the same lines."""
    text = _without_rules(text)
    if "MPP" in text and re.search(r"(?m)^[ \t]*+MPP\b", text):
        return "\n".join(_products(line, source, at) for at, line in enumerate(text.split("\n"), 1))
    for hint, pattern, value in _REWRITES:
        if hint in text:
            text = re.sub(pattern, value, text)
    for word, bit in (("true", "1"), ("false", "0")):
        for spelling in (word, word.title(), word.upper()):
            text = text.replace(spelling, bit)
    return text


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", _NO_WORDS.sub(" ", _PARAMETERS.sub(" code ", text)))


def _symbols(word: str) -> int:
    return sum(character in _SYMBOLS for character in word)


def _is_row_word(word: str) -> bool:
    return 2 * _symbols(word) > len(word) or bool(_FACTORS.fullmatch(word))


def is_prose(text: str) -> bool:
    """Whether a line has a word that no row has, and is at most half made of parts of rows."""
    if len(text) > _LONGEST_TITLE or re.search("#[A-Z]", text):  # as in a spreadsheet's #NAME?
        return False
    words = _words(text)
    others = [word for word in words if not _is_row_word(word)]
    return not all(map(str.isdigit, others)) and 2 * len("".join(others)) >= len("".join(words))


def require_not_rows(titles: list[Line], source: str, width: int | None) -> None:
    """Refuses a title that resembles the rows below: width symbols each, or sparse if None."""
    for title in titles:
        words = _words(title.text)
        joined = "".join(words)
        if width is None:
            is_row = any(map(_FACTORS.fullmatch, words)) or not re.search(r"[^\W\d]{2}", title.text)
        else:
            holds_row = len("".join(filter(_is_row_word, words))) >= width
            is_garbled = joined.isupper() or 2 * _symbols(joined) >= width
            is_row = holds_row or (len(joined) == width and is_garbled)
        if is_row:
            raise line_error(
                source,
                title.number,
                f"{shorten(title.text.strip())!r} could be a damaged row, so mend it, "
                "or start it with # if it is a title",
            )


@dataclass(frozen=True)
class TextTable:
    """Lines or rows. If a header names the columns, columns lists them in the order of [X|Z]."""

    titles: list[Line]
    rows: list[Line]
    columns: list[int] | None = None


def _innermost(text: str, source: str, number: int) -> Iterator[tuple[Line, bool]]:
    """Yields the inside of each innermost pair of brackets, and whether it is within a list."""
    opened: list[Line] = []
    lists = set()  # each is known by its opening bracket's position
    starts: list[int] = []
    position, is_innermost = 0, False
    for match in _BRACKET.finditer(text + "("):  # the extra one ends the last gap
        gap, bracket = Line(number, text[position : match.start()]), match.group()
        position, number = match.end(), number + gap.text.count("\n")
        if position > len(text) and opened:
            last = opened[-1]
            raise line_error(source, last.number, f"the bracket {last.text} is not closed")
        is_opening = bracket in _CLOSING
        if not is_opening and not (opened and _CLOSING[opened.pop().text] == bracket):
            raise line_error(source, number, f"the bracket {bracket} closes nothing")
        if is_innermost and not is_opening:
            lists.add(tuple(starts[:-1]))
            if len(lists) > 1:
                raise line_error(source, number, "a second list starts, but a file holds one")
            yield gap, any(outer.text != "(" for outer in opened)
        else:
            for stray in numbered(gap.text, _NOT_SEPARATOR.finditer(gap.text), gap.number):
                raise line_error(source, stray.number, "there is text outside a row's brackets")
        if is_opening:
            opened.append(Line(number, bracket))
            starts.append(position)
            if len(opened) > 8:
                raise line_error(source, number, "the brackets are nested too deeply")
        else:
            starts.pop()
        is_innermost = is_opening


def _bracketed_rows(lines: list[Line], source: str) -> Iterator[Line]:
    if _TRANSPOSED.search(lines[-1].text):
        raise line_error(source, lines[-1].number, "the matrix is transposed, so write it by rows")
    pairs = zip([lines[0], *lines], lines, strict=False)
    text = "".join("\n" * (line.number - above.number) + line.text for above, line in pairs)
    groups = _innermost(text, source, lines[0].number)
    head = list(itertools.islice(groups, 2))
    if len(head) == 1 and not head[0][1]:  # a flat list of strings, or MATLAB's [1 0; 0 1]
        number, inside = head[0][0]
        is_quoted = '"' in inside or "'" in inside
        row = r"""[^\s,;"'][^\n,;"']*""" if is_quoted else r"[^\s,;][^\n;]*"
        return numbered(inside, re.finditer(row, inside), number)
    return (group for group, _ in itertools.chain(head, groups))


def _require_same_gaps(rows: list[Line], source: str) -> None:
    """Refuses empty cells, other than whole empty columns: skipping one would shift its row."""
    first = None
    for number, text in rows:
        text = text.replace(";", ",")
        if "\t" in text.strip():
            text = text.replace("\t", ",")
        text = text.replace('"', "").replace(" ", "").rstrip(",\t")
        cells = text.split(",") if ",," in "," + text else []
        gaps = [index for index, cell in enumerate(cells) if not cell]
        first = gaps if first is None else first
        if gaps != first:
            at = number if set(gaps) - set(first) else rows[0].number
            raise line_error(source, at, "a cell is empty, so write 0 or I in it")


def read_table(block: TextTable, source: str) -> TextTable:
    """The rows that a block's lines hold."""
    lines, most = block.rows, MAX_GENERATORS
    has_brackets = any(_BRACKET.search(line.text) for line in lines)
    found = _bracketed_rows(lines, source) if has_brackets else lines
    rows = list(itertools.islice(found, most + 1))
    if not rows:
        raise InputError(f"{source} is empty, apart from any comments.")
    if len(rows) > most:
        raise InputError(f"{source} has more rows than the limit of {most:,}.")
    for row in rows:
        if len(row.text) > _LONGEST_ROW:
            raise line_error(
                source, row.number, f"the row is past the limit of {MAX_QUBITS:,} qubits"
            )
    table = TextTable(block.titles, rows)
    if not has_brackets:
        _require_same_gaps(without_headers(table).rows, source)
    return table


def _cells(text: str) -> list[str]:
    return re.findall(r"""[^\s,;|"']+""", text)


def _counts(cells: list[str]) -> bool:
    """Whether the cells count up from 0 or 1, as 0, 1, 2 and V1, V2, V3 do."""
    found = [match for cell in cells if (match := _COUNTED.fullmatch(cell))]
    numbers = [int(match[2]) for match in found]
    starts = (list(range(first, first + len(cells))) for first in (0, 1))
    return numbers in starts and len({match[1] for match in found}) == 1


def without_headers(table: TextTable) -> TextTable:
    """Drops a first row that numbers the columns or gives the size, and a column of row numbers."""
    (_, top), *rows = table.rows
    head, columns = _cells(top), None
    below = _cells(rows[0].text) if rows else []
    are_bits = not re.search("(?i)[IXYZ]", "".join(below[1:] or below))
    has_corner = len(below) == len(head) + 1
    if are_bits and below and all(re.fullmatch("(?i)[xz]_?[0-9]{1,5}", cell) for cell in head):
        order = sorted((c[0].upper(), int(c[1:].lstrip("_")), at) for at, c in enumerate(head))
        xs, zs = ([qubit for axis, qubit, _ in order if axis == letter] for letter in "XZ")
        columns = [at for _, _, at in order] if xs == zs else None
    could_be_row = set(head) <= {"0", "1"} if are_bits else bool(_FACTOR.search(top))
    is_size = head == [str(len(rows)), str(len("".join(below)))] and not could_be_row
    is_header = len(below) - len(head) in (0, 1) or not are_bits
    if not (columns or is_size or (below and is_header and _counts(head) and not could_be_row)):
        rows, has_corner = table.rows, False
    firsts = [_FIRST_CELL.match(row.text) for row in rows]
    names = [first[1] for first in firsts if first]
    is_index = len(names) == len(rows) and _counts(names) and not _FACTOR.fullmatch(names[0])
    if is_index and (has_corner or not are_bits or names[-1] not in ("0", "1")):
        lost = [t for t in table.titles if _counts([*_cells(t.text)[:1], *names])]
        rows = lost[:1] + rows  # what seemed a title is numbered like a row
        rows = [Line(row.number, _FIRST_CELL.sub("", row.text, 1)) for row in rows]
    return TextTable(table.titles, rows, columns)
