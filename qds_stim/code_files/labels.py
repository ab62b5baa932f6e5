"""What the keys, titles, comments and name of a file say about its rows and its code.

Every format is read into a document of labelled parts, and notes. A label is a key, a heading, a
comment or a file's name, and gives its rows a role. The notes may state the code's n and k.
"""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qds_stim.code_files.text_rows import Line
from qds_stim.errors import InputError, shorten

_KINDS = {  # the first that a label has a word of is its kind
    "gauge": r"gauges?",
    "signs": r"signs?|phases?|coeff(?:icient)?s?|eigenvalues?",
    "other": r"destab\w*|pureerrors?|metachecks?|witness(?:es)?|normali[sz]ers?",
    "logicals": r"logicals?|logs|logop(?:erator)?s?|observables?",
    "checks": r"stab(?:ili[sz]er)?s?|(?:parity)?checks?|gen(?:erator)?s?|paulis?|pcm|[hsg]",
}
_FILLER = (
    r"matri(?:x|ces)|mat|type|op(?:erator)?s?|parity|basis|list|rows?|strings?|supports?|part|group"
    r"|errors?|binary|symplectic|sparse|dense|css|code|name|the|of|and|log|bar|encoded|[lmpq]"
    r"|vectors?|bits?|flips?"
)
_KNOWN = re.compile("|".join([*_KINDS.values(), _FILLER, "[xyz]"]))
_COMPOUND = re.compile(r"\b(pure|meta|log) (?=error|check|op)")
_HALF = re.compile("(?<![A-Z])H_?([XZ])(?![A-Z])")
_PHASE_FLIP = re.compile(r"\bphase (?=flip|error|check|stab|gen)")  # which is no sign
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")
_NO_WORDS = re.compile(r"(?<=[0-9])[ _]?[xX][ _]?(?=[0-9])|\b[a-z] x [a-z]\b|'s\b")  # 3x7, m x n

GAUGE_FLAG = "--gauge (gauge=True in Python)"

_IS = r"""["']? *[=:] *["']?([0-9]{1,9})(?![\w*^/(+-]|\.[0-9]| [*^/+-] | L\b)"""
_QUBITS = r"(?:(?:n|num|number[ _]of)[ _]?{0}qubits|{0}qubit[ _]?count|^[#%/ ]*{0}qubits)"
_KEYS = {
    "n": "n|n(?:um)?_?(?:data|physical)|(?:block|code)[ _]?length|"
    + _QUBITS.format("(?:(?:physical|data)[ _]?)?"),
    "k": "k|n(?:um)?_?logicals?|" + _QUBITS.format("logical[ _]?"),
}
_PARAMETERS = re.compile(
    r"\[\[ *([0-9]{1,9}) *, *([0-9]{1,9}) *(?:,[^][,]{1,12})?\]\](?!_?\{?[3-9])"
    r"|(?<![a-z])n=?([0-9]{1,9})[_-]?k=?([0-9]{1,9})"
    r"|^name = .* ([0-9]{1,9}),([0-9]{1,9}),[0-9]+$",
    re.MULTILINE,
)
_N_QUBITS = re.compile(r"(?im)^[^\w\n]*+([0-9]{1,9})[ -](?:data )?qubit(?:s| code)[^\w\n]*+$")
_BARE_NAME = re.compile(r"^(?:code.)?(\d+)(?:[_-](\d+))?[_-]\d+(?![_-]?\d)|(?<![a-z])n(\d+)")
_Z_FIRST = re.compile(r"(?<![A-Za-z])(?:H_?)?Z *\| *(?:H_?)?X\b", re.IGNORECASE)
_FIELD = re.compile(r"\b(?:field|ring) *[:=] *[a-z_/]*\(?([0-9][0-9^]{0,9})\)?", re.IGNORECASE)


@dataclass(frozen=True)
class LabelRole:
    """What a label means.

    Attributes:
        kind: A key of _KINDS, or '' if no word says. All but 'checks' are no stabilizers.
        axis: 'X', 'Y' or 'Z' if it names just one, and otherwise ''.
        is_plain: Whether every word is understood.
    """

    kind: str
    axis: str
    is_plain: bool

    @property
    def is_aside(self) -> bool:
        return self.kind not in ("", "checks")

    @property
    def is_bare(self) -> bool:
        """Whether it is only an axis, as X is, whose meaning comes from the label above."""
        return self.is_plain and bool(self.axis) and not self.kind

    @property
    def rank(self) -> int:
        """How surely it names stabilizers, from 0 to 3."""
        return (3 if self.is_plain else 1) if self.kind == "checks" else 2 * self.is_bare


def _unglued(word: str) -> list[str]:
    """Splits hx and xchecks, but not matrix or max."""
    if re.fullmatch(".+[^g]h[xz]", word):  # steanehx, but not ghz
        return [word[:-2], *word[-2:]]
    if not _KNOWN.fullmatch(word):
        for axis, rest in ((word[0], word[1:]), (word[-1], word[:-1])):
            if axis in "xz" and _KNOWN.fullmatch(rest):
                return [axis, rest] if word == axis + rest else [rest, axis]
    return [word]


@functools.lru_cache(1024)
def role_of(label: str) -> LabelRole:
    """
    >>> role_of("x_stabilizer_matrix"), role_of("Lz").kind
    (LabelRole(kind='checks', axis='X', is_plain=True), 'logicals')
    """
    text = " ".join(_WORD.findall(_NO_WORDS.sub(" ", label[:300]))).lower()
    if re.search(r"\b(?:stab|check)\w* (?:and|with) (?:logical|destab)", text):
        return LabelRole("", "", False)  # it does not say which rows are which
    text = _COMPOUND.sub(r"\1", _PHASE_FLIP.sub("", text))
    words = [part for word in text.split() for part in _unglued(word)]
    axes = {word.upper() for word in words if word in ("x", "y", "z")}
    axes = set(_HALF.findall(label[:300].upper())) or axes  # Hx outweighs an x
    is_plain = label.isascii() and all(map(_KNOWN.fullmatch, words))
    kinds = (kind for kind, known in _KINDS.items() if any(re.fullmatch(known, w) for w in words))
    kinds = (kind for kind in kinds if is_plain or kind != "signs")
    is_logical = axes and is_plain and {"l", "log", "bar", "encoded"} & {*words}
    kind = "logicals" if is_logical or re.fullmatch("L_?[0-9]*", label) else next(kinds, "")
    return LabelRole(kind, axes.pop() if len(axes) == 1 else "", is_plain)


@dataclass(frozen=True, eq=False)
class FilePart:
    """Rows under one label. They are not parsed until they are needed.

    Attributes:
        label: '' if there is none. A comment keeps its #.
        source: Where they are, for messages.
        value: What `documents.read_parts` takes.
        adds: Whether they add to the rows around them, as under a heading, or stand alone.
    """

    label: str
    source: str
    value: Any
    adds: bool = False

    @property
    def role(self) -> LabelRole:
        return role_of(self.label)

    @property
    def rank(self) -> int:
        return 3 if not self.label or (self.adds and self.role.rank) else self.role.rank

    @property
    def holds_gauge(self) -> bool:
        """Gx and Gz are the usual names for a gauge group, though G may also mean generators."""
        return self.role.kind == "gauge" or bool(re.fullmatch("(?i)g_?[xz]?", self.label))

    @property
    def holds_logicals(self) -> bool:
        is_clear = self.role.is_plain or (self.adds and not self.may_hide_generators)
        return self.role.kind == "logicals" and is_clear

    @property
    def may_hide_generators(self) -> bool:
        """Whether its rows must be looked at even if other parts hold the generators."""
        role = self.role
        if role.is_aside:  # a comment may only mention logicals
            clause = re.split("[,:(]| (?:of|for|on|in) |(?<=operators) ", self.label)[0]
            return self.label[:1] == "#" and not role_of(clause).is_plain
        is_named = role.kind and (role.is_plain or re.search("(?i)stab|check|gen", self.label))
        return bool(is_named or self.adds or self.label in ("X", "Z"))


@dataclass(frozen=True, eq=False)
class Document:
    """A file as its parts, and its notes: the titles, comments and single values."""

    source: str
    parts: list[FilePart]
    notes: list[str]
    titles: Sequence[Line] = ()


def labels_of(parts: list[FilePart]) -> str:
    labels = list(dict.fromkeys(repr(shorten(part.label)) for part in parts if part.label))
    labels[6:] = [f"{len(labels) - 6} more"] if labels[6:] else []
    return " and ".join(filter(None, [", ".join(labels[:-1]), *labels[-1:]]))


@dataclass(frozen=True)
class Claim:
    """Values of (n, k), with None for one not stated. One must hold: prose may cite other codes."""

    source: str
    options: tuple[tuple[int | None, int | None], ...]

    def check(self, n: int, k: int) -> str:
        """The statement that an [[n, k]] code agrees with."""
        shown = [
            f"n = {a}" if b is None else f"k = {b}" if a is None else f"[[{a},{b}]]"
            for a, b in self.options
        ]
        for text, (a, b) in zip(shown, self.options, strict=True):
            if a in (None, n) and b in (None, k):
                return text
        raise InputError(
            f"{self.source} states {shown[0]}, but the generators give a [[{n},{k}]] code, "
            "so correct whichever is wrong."
        )


def says_z_first(notes: str) -> bool:
    """Whether the notes say that a matrix is [Z|X]."""
    return bool(_Z_FIRST.search(notes)) and not re.search(r"(?i)X *\| *(?:H_?)?Z", notes)


def require_binary(notes: str, source: str, fields: tuple[str, ...] = ()) -> None:
    for field in _FIELD.finditer(notes):
        if field[1] not in ("2", "2^1", *fields):
            raise InputError(
                f"{source} says {field[0]!r}, which is not a code on qubits, "
                "so remove that line if the matrix also holds modulo 2."
            )


def claims_in(notes: str, source: str) -> list[Claim]:
    """
    >>> [claim.options for claim in claims_in("A [[5,1,3]] code, so n = 5", "five.txt")]
    [((5, None),), ((5, 1),)]
    """
    require_binary(notes, source, ("4", "2^2"))  # GF(4) is a way to write Paulis
    notes = re.sub(r"(?i)(?<=[a-z] )from\b.*", "", notes)  # as in: built from the [[5,1,3]] code
    notes = _N_QUBITS.sub(r"n = \1", notes)
    ns, ks = (re.findall(rf"(?im)(?<![\w-])(?:{_KEYS[key]}){_IS}", notes) for key in "nk")
    pairs = ([int(v) for v in found if v] for found in _PARAMETERS.findall(notes))
    groups: list[list[tuple[int | None, int | None]]] = [
        [(int(n), None) for n in ns],
        [(None, int(k)) for k in ks],
        [] if ns and ks else [(n, k) for n, k in pairs],  # a name may be that of a parent code
    ]
    return [Claim(source, tuple(dict.fromkeys(group))[:16]) for group in groups if group]


def claims_of_name(source: str, n: int | None = None) -> list[Claim]:
    """Given the n that was read, those of 8_3_3.txt or n8.txt, if they say n or 2n qubits."""
    stem, whose = Path(source).stem, f"{source}, by its name,"
    if n is None:
        return claims_in(stem, whose)
    found = [(int(a or c), int(b) if b else None) for a, b, c in _BARE_NAME.findall(stem)]
    return [Claim(whose, (pair,)) for pair in found if pair[0] in (n, 2 * n)]
