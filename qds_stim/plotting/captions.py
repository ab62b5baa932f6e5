"""A figure's title, caption, axis labels and legend entries."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

from qds_stim.collection.task_facts import as_typed, is_number
from qds_stim.errors import shorten
from qds_stim.plotting.curves import Curve, Moving, Multiple
from qds_stim.plotting.points import is_rate, sort_key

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
    "rounds": "{} rounds",
    "experiment": "{}",
}
_BARE = ("code", "sm", "decoder", "circuit", "task", "case")
_FLAGS = {("split", True): "X and Z encoded apart", ("postselect", False): "no postselection"}
_FIRST = ("code", "circuit", "d", "sm", "split", "experiment", "noise", "rounds")
_COSTS = ("measurements", "gates")


def axis_label(key: str) -> str:
    words = key.replace("_", " ").capitalize()
    return _AXES.get(key, words if len(key) > 3 and not is_rate(key) else key)


def value_text(key: str, value: Any) -> str:
    if is_number(value):
        return str(value) if isinstance(value, int) else f"{value:.6g}"
    text = as_typed(value) if key in ("code", "sm") else str(value)
    return text if len(text) <= 48 else f"{text[:20]}...{text[-25:]}"


def phrase(key: str, value: Any) -> str:
    """One setting in words, or nothing if the curve lacks it."""
    if value is None:
        return ""
    text = value_text(key, value)
    if isinstance(value, Moving) and key not in _BARE:
        return f"{key} from {text}"
    if key in ("split", "postselect"):
        return _FLAGS.get((key, bool(value)), "")
    if (key, value) == ("rounds", 1):
        return "1 round"
    if key in _PHRASES and (key != "noise" or not text[:1].isdigit()):
        return _PHRASES[key].format(_NAMES.get(text, text))
    return text if key in _BARE and not is_number(value) else f"{key} = {text}"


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


def implications(curves: Sequence[Curve], decided: Mapping[str, Sequence[str]]) -> list[str]:
    """Sentences that give the followers, which the legend leaves out."""
    sentences = []
    for (leader, keys), curve in itertools.product(decided.items(), curves):
        stated = [key for key in keys if not _is_idle(key, curve.get(key), curve)]
        if text := ", ".join(filter(None, (phrase(key, curve.get(key)) for key in stated))):
            sentences.append(f"With {phrase(leader, curve.get(leader)) or f'no {leader}'}: {text}.")
    return [shorten(" ".join(dict.fromkeys(sentences)), 600)] if sentences else []


def _cost(curve: Curve) -> str:
    counts = [curve.get(key) for key in _COSTS]
    return "{:,} measurements, {:,} gates".format(*counts) if all(map(is_number, counts)) else ""


def label(curve: Curve, keys: Sequence[str], *, with_cost: bool) -> str:
    parts = [phrase(key, curve.settings.get(key)) for key in keys if key != "decoder"]
    if "sm" in keys and all(curve.get(key) is None for key in ("sm", "circuit", "case")):
        parts.insert(0, "other circuit")
    text = shorten(", ".join(filter(None, parts)), 90)
    if with_cost and (cost := _cost(curve)):
        text = f"{text} ({cost})" if text else cost
    decoder = phrase("decoder", curve.get("decoder")) if "decoder" in keys else ""
    return ", ".join(filter(None, (text, decoder)))


def has_costs(curves: Sequence[Curve]) -> bool:
    return any(map(_cost, curves))


def costs_differ(curves: Sequence[Curve]) -> bool:
    return len({(_cost(c), c.get("sm"), c.get("code")) for c in curves}) > 1


def _shared(curves: Sequence[Curve], key: str) -> Any:
    values = {curve.get(key) for curve in curves}
    return values.pop() if len(values) == 1 else None


def _codes(curves: Sequence[Curve]) -> str:
    names = {as_typed(p.get("code")) for c in curves for p in c.points if p.get("code")}
    families = {name.partition(":")[0] for name in names}
    if len(families) != 1:
        return ""
    (family,), size = families, min(names).partition(":")[2]
    if family in ("surface", "toric", "color") and size:
        return f"{family} codes" if len(names) > 1 else f"the distance-{size} {family} code"
    stem = re.sub("-x[0-9a-f]{6}$", "", min(names))
    return _NAMES.get(family, f"the code {shorten(stem)}") if len(names) == 1 else ""


def title(curves: Sequence[Curve], x: str) -> str:
    ours = [curve for curve in curves if curve.get("sm") is not None]
    experiment, noise, codes = _shared(ours, "experiment"), _shared(ours, "noise"), _codes(ours)
    if not (experiment or codes):
        against = axis_label(x)
        return f"Logical error rate against {against[0].lower()}{against[1:]}"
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
            elif key in ("decoder", "sm") and not isinstance(value, Multiple):
                parts.append(f"{'plan' if key == 'sm' else key} {phrase(key, value)}")
            else:
                parts.append(phrase(key, value))
        if not costs_differ(curves):
            parts.append(_cost(first))
        if text := shorten(", ".join(filter(None, parts)), 400):
            name = "Other circuits" if family is not families[0] else "Settings"
            sentences.append(f"{name}: {text}.")
    return " ".join(sentences)
