"""A figure's title, caption, axis labels and legend entries."""

import itertools
import re
import textwrap
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from qds_stim.collection.task_facts import as_typed, is_number
from qds_stim.errors import shorten
from qds_stim.plotting.curves import Curve, Moving, Multiple
from qds_stim.plotting.points import Point, file_stem, is_rate, percentage, sort_key

_AXES = {
    "p": "Physical error rate p",
    "p_meas": "Readout error rate p_meas",
    "p_data": "Data error rate p_data",
    "p_gate": "Gate error rate p_gate",
    "p_reset": "Reset error rate p_reset",
    "p_idle": "Idle error rate p_idle",
    "d": "Code distance d",
    "r": "Rounds r",
    "sm": "Measurement plan",
    "measurements": "Measurements per round",
    "gates": "Gates on the data per round",
    "verify": "Faults that a cat's check withstands",
    "ancillas": "Most ancillas in use",
    "flag_distance": "Distance that the flags keep",
    "min_odds": "Least odds at which a shot is kept",
    "duration": "Duration of a shot",
}
_NAMES = {
    "single_shot": "single-shot correction",
    "memory_x": "X memory",
    "memory_z": "Z memory",
    "sd6": "SD6",
    "si1000": "SI1000",
    "steane": "the Steane code",
    "shor": "the Shor code",
    "golay": "the Golay code",
    "five_qubit": "the five-qubit code",
}
_PHRASES = {
    "noise": "{} noise",
    "extraction": "{} extraction",
    "verify": "verification {}",
    "preparation": "{} cats",
    "ancillas": "at most {} ancillas",
    "flag_distance": "flags for distance {}",
    "logicals": "{} logicals",
    "min_odds": "odds of at least {}",
    "rounds": "{} rounds",
    "experiment": "{}",
}
_BARE = ("code", "sm", "decoder", "circuit", "task", "case")
_FLAGS = {("split", True): "X and Z encoded apart", ("postselect", False): "no postselection"}
_FIRST = ("code", "circuit", "c", "d", "sm", "split", "experiment", "noise", "rounds", "extraction")
_COSTS = ("measurements", "gates")
_LONGEST_VALUE, _LONGEST_LABEL, _LONGEST_IMPLICATIONS = 48, 72, 500  # in letters


class _Shortened(str):
    """A value that is shown as another text."""

    text: str


def _brief_texts(values: Collection[str]) -> dict[str, str]:
    """For the values of one key, the briefest texts that still tell them apart."""
    pieces = {value: re.findall(r"[^,_/ ]*[,_/ ]*", value) for value in values}
    common = set.intersection(*map(set, pieces.values())) if len(values) > 1 else set()

    def forms(value: str) -> list[str]:
        if len(value) <= _LONGEST_VALUE:
            return [file_stem(value) or value]
        own = "".join("\0" if piece in common else piece for piece in pieces[value])
        own = re.sub("\0+", "...", own)
        return [t if len(t) <= _LONGEST_VALUE else f"{t[:20]}...{t[-25:]}" for t in (value, own)]

    options = {value: forms(value) for value in values}
    uses = Counter(text for texts in options.values() for text in set(texts))
    return {v: next((text for text in options[v] if uses[text] == 1), v) for v in values}


def with_brief_names(points: Sequence[Point]) -> list[Point]:
    """The same points, whose values are shown without the digests and parts that are not needed."""
    shortened: dict[tuple[str, Any], _Shortened] = {}
    for key in {key for p in points for key in p.settings}:
        values = {value for p in points if isinstance(value := p.settings.get(key), str)}
        for value, text in _brief_texts(values).items():
            if text != value:
                shortened[key, value] = _Shortened(value)
                shortened[key, value].text = text
    return [
        replace(p, settings={k: shortened.get((k, v), v) for k, v in p.settings.items()})
        for p in points
    ]


def wrap(text: str, letters: float) -> str:
    """Breaks each line into lines of about equal length, and leaves no word alone on the last.

    >>> print(wrap("Memory on the distance-5 color code under circuit noise", 50))
    Memory on the distance-5 color
    code under circuit noise
    """

    def broken(line: str, width: int) -> list[str]:
        return textwrap.wrap(line, width, break_long_words=width == most, break_on_hyphens=False)

    most, lines = max(int(letters), 12), []
    for line in text.split("\n"):
        line = line.replace(" = ", "\0=\0")
        tied = re.sub(r" (\S+)$", "\0\\1", line)
        line = tied if len(tied.rpartition(" ")[2]) <= most else line
        best = broken(line, most)
        for width in range(len(line) // len(best), most) if best[1:] else ():
            if len(even := broken(line, width)) == len(best) and max(map(len, even)) <= most:
                best = even
                break
        lines += best or [""]
    return "\n".join(lines).replace("\0", " ")


def span(low: float, high: float) -> str:
    """An interval, with enough digits to tell its ends apart."""
    digits = 3 if high > 1.02 * low else 4 if high > 1.002 * low else 5
    return f"{low:.{digits}g} to {high:.{digits}g}"


def axis_label(key: str) -> str:
    words = key.replace("_", " ").capitalize()
    return _AXES.get(key, words if len(key) > 3 and not is_rate(key) else key)


def value_text(key: str, value: Any) -> str:
    if is_number(value):
        return str(value) if isinstance(value, int) else f"{value:.6g}"
    if key == "sm" and getattr(value, "text", value) == "given":
        return "given checks"
    if isinstance(value, _Shortened):
        return value.text
    return as_typed(value) if key in ("code", "sm") else str(value)


def phrase(key: str, value: Any) -> str:
    """One setting in words, or nothing if the curve lacks it."""
    if value is None:
        return ""
    text = value_text(key, value)
    if isinstance(value, Moving) and key not in _BARE:
        return f"{key} from {text}"
    if key in ("split", "postselect") and value in (0, 1, "true", "false"):
        return _FLAGS.get((key, value in (1, "true")), "")
    if (key, value) == ("rounds", 1):
        return "1 round"
    if key in _PHRASES and (key != "noise" or not text[:1].isdigit()):
        return _PHRASES[key].format(_NAMES.get(text, text))
    return text if key in _BARE and not is_number(value) else f"{key} = {text}"


def size_name(curve: Curve, size: str) -> str:
    """What a crossing calls a curve. The number of qubits is no name for a code that has one."""
    key = "code" if size == "n" and curve.get("code") else size
    return phrase(key, curve.get(key))


def _ordered_keys(curves: Sequence[Curve]) -> list[str]:
    keys = {key for curve in curves for key in curve.settings}
    return sorted(keys, key=lambda k: (k == "decoder", (*_FIRST, k).index(k), k))


def _families(curves: Sequence[Curve]) -> list[list[Curve]]:
    """Our curves, then the foreign ones, whose metadata has other keys."""
    both = ([c for c in curves if (c.get("sm") is None) == foreign] for foreign in (False, True))
    return [family for family in both if family]


def _varies(curves: Sequence[Curve], key: str) -> bool:
    values = {curve.get(key) for curve in curves}
    return len(values) > 1 and (key in _BARE or not all(isinstance(v, Moving) for v in values))


def _follows_distance(curves: Sequence[Curve], key: str) -> bool:
    """Whether the key is a count that d decides, such as the number of qubits."""
    pairs = {(curve.get("d"), curve.get(key)) for curve in curves if key in curve.settings}
    are_counts = all(isinstance(value, int) for pair in pairs for value in pair)
    is_one_to_one = len(pairs) == len(dict(pairs)) == len({value for _, value in pairs})
    return key != "d" and are_counts and is_one_to_one and len(pairs) > 1


def legend_keys(curves: Sequence[Curve]) -> list[str]:
    """The keys that tell curves apart."""
    families = _families(curves)
    keys = [
        key
        for key in _ordered_keys(curves)
        if any(_varies(family, key) for family in families)
        or (key in (*_BARE, "d") and len({c.settings.get(key) for c in curves}) > 1)
        if key != "observables"
    ]
    named = {"d", "code"} & set(keys)
    return [
        key
        for key in keys
        if not (named and _follows_distance(curves, key))
        and not (key in _COSTS and {"code", "sm"} & set(keys))
    ]


def followers(curves: Sequence[Curve], keys: Sequence[str]) -> dict[str, list[str]]:
    """For a legend with many settings: those that another setting decides, under that setting."""

    def count(*some: str) -> int:
        return len({tuple(map(curve.get, some)) for curve in curves})

    settings = [key for key in keys if key not in (*_BARE, "d")]
    settings.sort(key=lambda key: (-count(key), key != "noise"))
    found: dict[str, list[str]] = {}
    for key in settings if len(settings) > 2 else ():
        if leader := next((k for k in found if count(k, key) == count(k)), None):
            found[leader].append(key)
        elif all(phrase(key, curve.get(key)) for curve in curves if curve.get("sm") is not None):
            found[key] = []
    return found


def needless_keys(curves: Sequence[Curve], keys: Sequence[str]) -> list[str]:
    """Keys that long labels can do without: counts first, and then the longest."""

    def count(some: Sequence[str]) -> int:
        return len({tuple(map(curve.get, some)) for curve in curves})

    def length(some: Sequence[str]) -> int:
        return max(len(label(curve, some)) for curve in curves)

    def is_count(key: str) -> bool:
        return all(isinstance(curve.get(key), int | None) for curve in curves)

    kept, is_foreign = list(keys), all(curve.get("sm") is None for curve in curves)
    for key in sorted(keys, key=lambda k: (k in (*_BARE, "d"), not is_count(k), -length([k]))):
        rest = [other for other in kept if other != key]
        is_size = is_foreign and "d" in rest and is_count(key)  # such as the number of qubits
        is_wanted = key == "decoder" or not (is_size or length(kept) > _LONGEST_LABEL)
        if not is_wanted and count(rest) == count(kept):
            kept = rest
    return [key for key in keys if key not in kept]


def implications(curves: Sequence[Curve], decided: Mapping[str, Sequence[str]]) -> list[str]:
    """Sentences that give the followers, which the legend leaves out."""
    sentences = []
    for (leader, keys), curve in itertools.product(decided.items(), curves):
        stated = [key for key in keys if not _is_idle(key, curve.get(key), curve)]
        if text := ", ".join(filter(None, (phrase(key, curve.get(key)) for key in stated))):
            sentences.append(f"With {phrase(leader, curve.get(leader)) or f'no {leader}'}: {text}.")
    if sum(map(len, set(sentences))) > _LONGEST_IMPLICATIONS:
        return [f"Set by {leader}: {', '.join(keys)}." for leader, keys in decided.items() if keys]
    return list(dict.fromkeys(sentences))


def cost(curve: Curve) -> str:
    counts = [curve.get(key) for key in _COSTS]
    return "{:,} measurements, {:,} gates".format(*counts) if all(map(is_number, counts)) else ""


def label(curve: Curve, keys: Sequence[str], *, with_cost: bool = False) -> str:
    parts = {key: phrase(key, curve.settings.get(key)) for key in keys}
    decoder = parts.pop("decoder", "")
    if parts.get("split") == _FLAGS["split", True] and parts.get("sm"):
        parts |= {"sm": f"split {parts['sm']}", "split": ""}
    if curve.get("verify") == 0 and curve.get("extraction") in ("bare", "flag", "mpp"):
        parts.pop("verify", None)
    if "sm" in keys and all(curve.get(key) is None for key in ("sm", "circuit", "case")):
        parts = {"": "other circuit"} | parts
    text = ", ".join(filter(None, parts.values()))
    if with_cost and cost(curve):
        text = f"{text} ({cost(curve)})" if text else cost(curve)
    return ", ".join(filter(None, (text, decoder)))


def labels(curves: Sequence[Curve], keys: Sequence[str], *, with_cost: bool) -> list[str]:
    """Curves that differ in these keys get different labels, even if their phrases are alike."""
    texts = [label(curve, keys, with_cost=with_cost) for curve in curves]
    for text in set(texts):
        alike = [place for place, other in enumerate(texts) if other == text]
        differing = [k for k in keys if len({curves[place].get(k) for place in alike}) > 1]
        for place in alike if differing or (not text and len(alike) < len(texts)) else ():
            values = {key: curves[place].get(key) for key in differing or keys}
            exact = [f"no {k}" if v is None else f"{k} = {v!r}" for k, v in values.items()]
            texts[place] = ", ".join(filter(None, (text, *exact)))
    return texts


def share_kept(points: Sequence[Point]) -> str:
    """The share of shots that the tasks kept, or its range."""
    ends = (percentage(end(p.kept for p in points)) for end in (min, max))
    return " to ".join(dict.fromkeys(ends))


def has_costs(curves: Sequence[Curve]) -> bool:
    return any(map(cost, curves))


def costs_differ(curves: Sequence[Curve]) -> bool:
    return len({(cost(c), c.get("sm"), c.get("code")) for c in curves}) > 1


def _shared(curves: Sequence[Curve], key: str) -> Any:
    values = {curve.get(key) for curve in curves}
    return values.pop() if len(values) == 1 else None


def _codes(curves: Sequence[Curve]) -> str:
    names = {as_typed(p.get("code")) for c in curves for p in c.points if p.get("code")}
    families = {name.partition(":")[0] for name in names}
    if len(families) != 1:
        return ""
    (family,), size = families, min(names).partition(":")[2]
    if family in ("surface", "toric", "color", "bacon_shor") and size:
        family = family.replace("bacon_shor", "Bacon-Shor")
        return f"{family} codes" if len(names) > 1 else f"the distance-{size} {family} code"
    stem = file_stem(min(names)) or min(names)
    return _NAMES.get(family, f"the code {shorten(stem)}") if len(names) == 1 else ""


def title(curves: Sequence[Curve], x: str) -> str:
    ours = [curve for curve in curves if curve.get("sm") is not None]
    experiment, noise, codes = _shared(ours, "experiment"), _shared(ours, "noise"), _codes(ours)
    if not (experiment or codes):
        against = axis_label(x)
        against = against if against == x else against[0].lower() + against[1:]
        return f"Logical error rate against {against}" if x else "Logical error rates compared"
    text = phrase("experiment", experiment) or "logical errors"
    text += f" on {codes}" * bool(codes) + f" under {phrase('noise', noise)}" * bool(noise)
    return text[0].upper() + text[1:]


def _is_idle(key: str, value: Any, curve: Curve) -> bool:
    """Whether a setting says nothing that a reader would not assume."""
    if key == "rounds":
        return bool(curve.get("experiment") == "single_shot")
    return key in ("p_idle", "verify") and value == 0


def caption(curves: Sequence[Curve], x: str, shown: Sequence[str]) -> str:
    """A sentence for each family on the settings that are not shown elsewhere."""
    families, sentences = _families(curves), []
    for family in families:
        parts, first = [], family[0]
        for key in _ordered_keys(family):
            value = _shared(family, key)
            if key in (*shown, *_COSTS, "observables") or _is_idle(key, value, first):
                continue
            if any(isinstance(curve.get(key), Moving) for curve in family):
                parts.append(f"{key} varies with {x}")
            elif value is None:
                values = sorted({c.get(key) for c in family} - {None}, key=sort_key)
                listing = shorten(", ".join(value_text(key, v) for v in values), 40)
                parts.append(f"{key} = {listing} by distance")
            elif (
                key in ("decoder", "sm")
                and "given" not in (value, file_stem(value))
                and not isinstance(value, Multiple)
            ):
                parts.append(f"{'plan' if key == 'sm' else key} {phrase(key, value)}")
            else:
                parts.append(phrase(key, value))
        if not costs_differ(curves):
            parts.append(cost(first))
        if text := shorten(", ".join(filter(None, parts)), 400):
            name = "Other circuits" if family is not families[0] else "Settings"
            sentences.append(f"{name}: {text}.")
    return " ".join(sentences)
