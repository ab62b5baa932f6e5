"""The metadata in the name of a circuit's file, such as d=3,p=0.001.stim.

A name that sinter's `--metadata_func auto` reads whole gets the same metadata here, and so the same
resume key. sinter refuses some names that published circuits have, and drops a part of others.
Those are read too, and nothing in them is lost.
"""

import contextlib
import math
import re
from pathlib import Path

from qds_stim.collection.sweep import Metadata
from qds_stim.errors import InputError
from qds_stim.progress import note

_REST = "circuit"  # the key for what is not of the form KEY=VALUE


def _value(text: str) -> int | float | str:
    with contextlib.suppress(ValueError):
        return int(text)
    with contextlib.suppress(ValueError):
        if not math.isnan(number := float(text)):  # NaN equals nothing, so it could not resume
            return number
    return text


def _terms(name: str) -> list[str]:
    """Split at each comma, unless it is within a value's brackets or between its numbers."""
    terms: list[str] = []
    for piece in name.split(","):
        last = terms[-1] if terms and "=" in terms[-1] and "=" not in piece else ""
        is_open = sum(map(last.count, "([{")) > sum(map(last.count, ")]}"))
        if is_open or (last and not isinstance(_value(piece), str)):
            terms[-1] += f",{piece}"
        else:
            terms.append(piece)
    return terms


def metadata_from_name(path: str) -> Metadata:
    """Says how it read a name whose meaning is not plain.

    >>> metadata_from_name("c/p=0.01,nkd=[[3,1,3]].stim")
    {'p': 0.01, 'nkd': '[[3,1,3]]'}
    """
    if "=" not in Path(path).name:
        return {_REST: Path(path).stem}
    name = re.sub(r"\.(?:[A-Za-z]\w*)?$", "", Path(path).name)  # the end of p=0.001 is no suffix
    terms = _terms(name)
    pairs = [term.split("=", 1) for term in terms if "=" in term]
    if rest := ",".join(term for term in terms if term and "=" not in term):
        key = _REST
        while any(key == given for given, _ in pairs):
            key += "_"
        pairs.append([key, rest])
    metadata: Metadata = {}
    for key, text in pairs:
        if metadata.setdefault(key, _value(text)) != _value(text):
            raise InputError(f"The name of {path} gives {key} two values, so rename the file.")
    if rest or any("=" in text for _, text in pairs):
        note(f"The name of {path} is not all KEY=VALUE,KEY=VALUE, and was read as {metadata}.")
    return metadata
