"""Cutting a file into labelled parts.

Text is cut at its headings, its assignments and the comments that label. JSON, YAML and a CSV of
named columns are cut along their keys.
"""

import csv
import itertools
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qds_stim.code_files.generator_matrices import Matrix
from qds_stim.code_files.labels import Document, FilePart, role_of
from qds_stim.code_files.text_rows import (
    COMMENT,
    MAX_TITLE_LINES,
    Line,
    TextTable,
    content_lines,
    is_prose,
    line_error,
    only_lines,
    spaced,
    without_comments,
)
from qds_stim.errors import InputError, require_int, shorten
from qds_stim.limits import MAX_GENERATORS

_LABELLED = re.compile(
    r"""[\s"]*+(?:(?!I\W|(?:[IXYZ][_0-9 ]*){2,}+[:=])([A-Za-z](?:[\w ()-]|\.\b){0,60}+)(?::?=|:)"""
    r"""|([HhSs]?_?[XZxz])[,;\t "]++(?=[0-9][0-9,;\t ".eE+]*+$))(.*)"""  # X,1,1,0
)
_NEXT_ASSIGNMENT = re.compile(r"(?<=[\])])[;,] *(?=\w+ *=)")
_ROW_NAME = re.compile(r"(?![Hh]_?[0-9])[A-Za-z]+[ _]?[0-9]+")
_ROW_START = re.compile(r"""[-+\s"',;]*+(?:[\[({IXYZ_01.]|[ixyz]\W?[ixyz0-9]\W?\w)""")
_BULLET = re.compile(r"^\s*+[-*\u2022] ")
_NUMBER = re.compile(r"(?:[0-9]{1,3}|[0-9.]*[2-9][0-9.]*)[\s;,\"]*")
_NOTE_NAME = re.compile(r"(?i)[nkd]|name|title|description")

Keys = tuple[str, ...]

_MAX_DEPTH = 16
_MAX_KEYS = 100_000
_MAX_YAML_BYTES = 2_000_000
_OBJECT = re.compile(r"""^[ \t]*+(?:\[\s*+)?\{\s*+(["'])[^"'\n]*+\1\s*+:""", re.MULTILINE)
_YAML_LIST = re.compile(r"^ *+\w++: *+(?:&\w++)?\n\s*+- ", re.MULTILINE)
_ROW_KEY = re.compile(r"[A-KM-Za-km-z]{0,2}_?[0-9]+")  # as in g1: XXXX
_ROWS = re.compile(r"[-+\s\[]*+[IXYZ_01][^a-z]+")
_PAULIS = re.compile(r"[-+ ]*+[IXYZ_][IXYZ_0-9* ]++")
_N_K_D = r"\['?\d+'?(?:, '?\d+'?){1,2}\]"
_ABOUT_THE_CODE = re.compile(
    r"(?i)(?:code_?)?(?:name|title|label|param\w*|n_?k_?d|meta\w*|info|prop\w*)?"
)


def comment_label(comment: str, is_below_rows: bool = False) -> str | None:
    """The label that a comment or a heading is. Prose may mention logical qubits in passing."""
    role = role_of(comment)
    if not role.is_aside:
        return comment if role.rank and (role.kind or "=" not in comment) else None
    is_heading = is_below_rows and role_of(" ".join(comment.split()[:3])).is_aside
    is_remark = re.search(r"(?i)(?:al|ed) qubit|\bstab|check|generators of|= *[0-9]", comment)
    is_label = (role.is_plain and "=" not in comment) or (is_heading and not is_remark)
    return comment if is_label and role.kind != "signs" else None


@dataclass
class _Section:
    label: str = ""
    is_inline: bool = False  # whether its first row is on the label's line
    rows: list[Line] = field(default_factory=list)


class _Cutter:
    def __init__(self, source: str) -> None:
        self.source = source
        self.sections = [_Section()]
        self.titles: list[Line] = []
        self.notes: list[str] = []
        self.depth = 0  # of brackets, within which nothing is a label

    def start(self, label: str, is_inline: bool = False) -> None:
        last, role = self.sections[-1], role_of(label)
        above = role_of(last.label)
        if above.is_aside and role.is_bare and not (last.is_inline and last.rows):
            return  # X, under logicals
        if above.axis and not (above.is_aside or role.axis or role.is_aside):
            if label.startswith("#"):
                return  # a remark among the X checks
            if not last.rows:
                label = f"{last.label} {label}"
        self.sections.append(_Section(label, is_inline))
        require_int(f"{self.source}: the number of labels", len(self.sections), 0, MAX_GENERATORS)

    def comment(self, text: str, row: str) -> None:
        self.notes += [] if row else [text]
        last, text = self.sections[-1], "# " + spaced(text).strip("#%/ ")
        label = comment_label(text, any(section.rows for section in self.sections[-2:]))
        if self.depth:
            return
        if row:
            if label and role_of(label).is_plain and not _LABELLED.match(row):
                self.start(label, is_inline=True)
        elif label:
            self.start(label)
        elif last.label.startswith("#") and role_of(last.label).is_aside:
            if not last.rows and re.search("[IXYZ01]{2}|[XYZ]_?[0-9]", text):
                self.start("")  # the label was of rows that are commented out
            elif last.rows and not re.search("(?i)qubit|logical", text):
                self.start("")

    def labelled(self, number: int, name: str, rest: str) -> str | None:
        """Takes in a line such as 'Hx = [' or 'n = 5', and returns what is left of it as a row."""
        role, last = role_of(name), self.sections[-1]
        has_rest = bool(spaced(rest).strip())
        is_text = is_prose(rest) or (has_rest and not (role.rank or _ROW_START.match(rest)))
        is_row = _ROW_NAME.fullmatch(name) and has_rest and not (" " in name and is_text)
        if is_row and not (role.axis or role.is_aside):
            if role_of(last.label).is_aside and (last.is_inline or re.match("[Ss]", name)):
                self.start("")
            return rest
        if copied := [
            s.rows for s in self.sections[-8:] if has_rest and s.label == rest.strip(" ;")
        ]:
            self.sections += [_Section(name, rows=copied[-1][:]), _Section()]  # Hz = Hx
            return None
        names_rows = role.is_plain and (
            role.is_bare or (role.rank and not re.search("[2-9]", rest))
        )
        if has_rest and (
            _NOTE_NAME.fullmatch(name) or (_NUMBER.fullmatch(rest) and not names_rows)
        ):
            if not re.match(r"\[+[01][ ,]", rest):
                self.notes.append(f"{name} = {rest}")
                return None
        elif is_text and not (role.is_plain and role.axis):
            self.notes.append(f"{name} = {rest}")
            self.titles.append(Line(number, rest))
            if comment_label(name) and role.axis:
                self.start(name)
            return None
        if has_rest or role.rank or role.is_aside or " " not in name or last.rows:
            self.start(name, has_rest)
        return rest if has_rest else None

    def line(self, number: int, text: str) -> None:
        last = self.sections[-1]
        words = " ".join(spaced(text[:300]).split())
        if not self.depth and last.label.lower() == "name" and not last.rows:
            self.notes.append(f"name = {text.strip(' ,;')}")
            return self.start("")
        if not self.depth and re.fullmatch("(?i)name|[nkd] [0-9]+", words):
            self.notes.append(words.replace(" ", " = "))
            return None if " " in words else self.start(words)
        if not self.depth and (match := _LABELLED.match(text)):
            rest = self.labelled(number, (match[1] or match[2]).strip(), match[3].strip())
            if rest is None:
                return None
            text = rest
        elif not self.depth and (
            re.fullmatch(r"(?i)\W*(?:[hs]_?[xz]|[xz]_?l)\W*", words) or self.is_heading(words, text)
        ):
            if label := comment_label(words, bool(last.rows)):
                self.start(label)
            if label or not last.rows:
                self.notes.append(text)
                if not (label and role_of(label).is_plain):
                    self.titles.append(Line(number, text))
                return None
        elif not self.depth and last.is_inline and last.rows and role_of(last.label).is_aside:
            cause = f"this row may or may not belong to {shorten(last.label)!r}, so label it"
            raise line_error(self.source, number, cause)
        self.sections[-1].rows.append(Line(number, text))
        self.depth = max(0, self.depth + sum(map(text.count, "[({")) - sum(map(text.count, "])}")))
        return None

    def is_heading(self, words: str, text: str) -> bool:
        has_word = re.search(r"[A-HJ-Wa-hj-w]|\[\[|[^\0-~]", words)  # quick, for the usual row
        return bool(has_word) and not re.match("[XZ] [0-9]+ [0-9]", words) and is_prose(text)


def cut_text(text: str, source: str) -> Document:
    cutter = _Cutter(source)
    for number, line in content_lines(text):
        if comment := COMMENT.search(line):
            line = line[: comment.start()] if spaced(line[: comment.start()]).strip() else ""
            cutter.comment(comment[0], line)
        for piece in _NEXT_ASSIGNMENT.split(line) if line else ():
            cutter.line(number, piece)
        if len(cutter.titles) > MAX_TITLE_LINES:
            break
    sections = [section for section in cutter.sections if section.rows]
    if cutter.titles and (not sections or len(cutter.titles) > MAX_TITLE_LINES):
        number, title = cutter.titles[0]
        cause = f"{shorten(title.strip())!r} is not a Pauli string or a row of bits"
        raise line_error(source, number, cause)
    if not sections:
        raise InputError(f"{source} is empty, apart from any comments.")
    parts, listed = [], [row for s in sections if not role_of(s.label).is_aside for row in s.rows]
    has_bullets = all(_BULLET.match(row.text) for row in listed)  # otherwise a dash is a sign
    for section in sections:
        label, rows = section.label, section.rows
        adds = not label or label[0] == "#" or not rows[0].text.lstrip().startswith(("[", "("))
        if has_bullets:
            rows = [Line(number, _BULLET.sub("", text)) for number, text in rows]
        parts.append(FilePart(label, source, TextTable(cutter.titles, rows), adds))
    return Document(source, parts, cutter.notes, cutter.titles)


def _mapping(pairs: list[tuple[Any, Any]], source: str) -> dict[str, Any]:
    if not all(isinstance(key, str) for key, _ in pairs):
        raise InputError(f"{source} has a key that is not text.")
    if len(mapping := dict(pairs)) < len(pairs):
        raise InputError(f"{source} gives the same key twice.")
    return mapping


def _number(text: str) -> float:
    value = float(text)
    return int(value) if value.is_integer() else value


def _json(text: str, source: str) -> Any:
    try:
        return json.loads(
            text, object_pairs_hook=lambda pairs: _mapping(pairs, source), parse_float=_number
        )
    except json.JSONDecodeError as error:
        raise line_error(source, error.lineno, f"this is not JSON ({error.msg})") from error
    except RecursionError as error:
        raise InputError(f"{source} is nested too deeply.") from error
    except InputError:
        raise
    except ValueError as error:  # Python refuses an integer of thousands of digits
        raise InputError(f"{source} holds a number that is too long.") from error


def _yaml(text: str, source: str) -> Any:
    """Built from the safe loader's nodes, so that 0011 stays text and an alias counts in full."""
    import yaml

    require_int(f"{source}: the number of bytes of YAML", len(text), 0, _MAX_YAML_BYTES)
    sizes: dict[int, int] = {}

    def size(node: yaml.Node | tuple[yaml.Node, ...]) -> int:
        value = node if isinstance(node, tuple) else node.value
        if id(node) not in sizes:
            sizes[id(node)] = len(value) + (0 if isinstance(value, str) else sum(map(size, value)))
        return sizes[id(node)]

    def plain(node: yaml.Node) -> Any:
        if isinstance(node, yaml.MappingNode):
            return _mapping([(plain(key), plain(value)) for key, value in node.value], source)
        if isinstance(node, yaml.SequenceNode):
            return list(map(plain, node.value))
        written = text[node.start_mark.index : node.end_mark.index]  # YAML would join its lines
        return written if written.split() == node.value.split() else node.value

    try:
        root = yaml.compose(text, yaml.SafeLoader)
        require_int(f"{source}: its size", size(root) if root else 0, 0, _MAX_YAML_BYTES)
        return root and plain(root)
    except yaml.YAMLError as error:
        line = getattr(getattr(error, "problem_mark", None), "line", 0) + 1
        problem = getattr(error, "problem", None) or "it has a control character"
        raise line_error(source, line, f"this is not one YAML document ({problem})") from error
    except RecursionError:
        raise InputError(f"{source} is nested too deeply.") from None


def read_tree(text: str, source: str) -> Document | None:
    """A JSON object or a YAML mapping, or None if the text is neither."""
    is_named_yaml = source.lower().endswith((".yaml", ".yml"))
    if start := _OBJECT.search(text, 0, 10_000):
        above = text[: start.start()]
        if all(is_prose(line.text) for line in content_lines(without_comments(above))):
            body = only_lines(text, above.count("\n") + 1).rstrip().removesuffix("```")
            is_json = start[1] == '"' and not is_named_yaml
            if is_json or not above.rstrip().endswith(":"):
                return document_of((_json if is_json else _yaml)(body, source), source, [above])
    if is_named_yaml or _YAML_LIST.search(without_comments(text[:10_000])):
        try:
            tree = _yaml(re.sub("(?m)^```.*", "", text), source)
        except InputError as error:
            if is_named_yaml or not error.__cause__:
                raise
            return None  # text with bullets
        if isinstance(tree, dict) or (isinstance(tree, list) and re.search(r"- - |: ", text)):
            return document_of(tree, source, re.findall("#.*", text))
    return None


def read_columns(text: str, source: str) -> Document | None:
    """A CSV that has Pauli strings in a column whose header names generators, or else None."""
    head = text[:1_000].partition("\n")[0]
    delimiter = max(",;\t", key=head.count)
    if not any(role_of(name).rank == 3 for name in head.split(delimiter)) or delimiter not in head:
        return None
    lines = (line.text for line in itertools.islice(content_lines(text), MAX_GENERATORS + 2))
    try:
        found = zip(*csv.reader(lines, delimiter=delimiter, skipinitialspace=True), strict=True)
        columns = [(name.strip(), cells) for name, *cells in found if name.strip()]
    except (ValueError, csv.Error):
        return None
    roles = [role_of(name) for name, cells in columns if all(map(_PAULIS.fullmatch, cells))]
    if len(columns) < 2 or {role.rank for role in roles if not role.is_aside} != {3}:
        return None  # as for a title with a comma, above two strings a line
    return document_of(_mapping(columns, source), source, [])


def _leaves(tree: Any, path: Keys, source: str) -> Iterator[tuple[Keys, Any]]:
    if len(path) > _MAX_DEPTH:
        raise InputError(f"{source} is nested too deeply.")
    if not isinstance(tree, dict) or ("shape" in tree and {"indptr", "col", "cols"} & tree.keys()):
        yield path, tree.item() if isinstance(tree, np.ndarray) and not tree.ndim else tree
    elif tree and all(_ROW_KEY.fullmatch(k) and isinstance(v, str) for k, v in tree.items()):
        yield path, list(tree.values())
    else:
        require_int(f"{source}: the number of keys", len(tree), 0, _MAX_KEYS)
        for key, value in tree.items():
            yield from _leaves(value, (*path, key), source)


def _holds_rows(label: str, value: Any) -> bool:
    if isinstance(value, str):
        role = role_of(label)
        return bool(role.is_plain and (role.kind or role.axis) and _ROWS.fullmatch(value))
    return isinstance(value, list | dict | Matrix) or bool(getattr(value, "ndim", 0))


def document_of(tree: Any, source: str, notes: list[str]) -> Document:
    """Each list or array is a part, labelled by the keys that lead to it."""
    if isinstance(tree, list) and len(tree) == 1 and isinstance(tree[0], dict):
        tree = tree if all(len(key) == 1 for key in tree[0]) else tree[0]
    parts, values = [], []
    homes: set[Keys] = {()}
    for path, value in _leaves(tree, (), source):
        label, is_about = ".".join(path), bool(path and _ABOUT_THE_CODE.fullmatch(path[-1]))
        if is_about and isinstance(value, list) and re.fullmatch(_N_K_D, str(value[:4])):
            value = f"[{value}]".replace("'", "")
        if not path or _holds_rows(label, value):
            parts.append(FilePart(label, source + "".join(f"[{key!r}]" for key in path), value))
            homes |= {path[:depth] for depth in range(len(path)) if parts[-1].rank}
        elif is_about or len(str(value)) < 10:  # longer text may be about other codes
            values.append((path, str(value).removesuffix(".0")))
    for path, value in values:  # the n of a seed code, say, is not the code's
        home = path[:-1]
        while home not in homes and _ABOUT_THE_CODE.fullmatch(home[-1]):
            home = home[:-1]
        if home in homes:
            notes.append(f"{path[-1]} = {value}")
    return Document(source, parts, notes)
