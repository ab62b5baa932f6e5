"""Every decoder that our commands know by name, and how a circuit gets to one.

A decoder is one line of `RECORDS`. Refusals, suggestions, defaults and the sampler read its record,
and its limits stay in its own module, which is imported only when it is needed.
"""

import contextlib
import pkgutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import sinter
import stim

from qds_stim.decoders import libraries
from qds_stim.decoders.guard import GuardedDecoder
from qds_stim.decoders.interface import Correction, DecoderRecord, Needs, Sees, Unsuitable
from qds_stim.error_models.described_model import Mismatch
from qds_stim.error_models.fault_list import plain_error_model, sinters_error_model
from qds_stim.error_models.parsed_model import ParsedModel
from qds_stim.error_models.review import (
    OTHER_OBSERVABLES,
    faithful_error_model,
    require_own_observables,
    review_boundary,
    review_given_model,
)
from qds_stim.errors import InputError, require_number, require_type, unknown_name
from qds_stim.progress import working
from qds_stim.warn import warn_once

FALLBACK = "qds-beam"  # it takes any circuit
_MOST_SUGGESTIONS = 3
# qds-beam beats correlated matching on Stim's surface code at distance 7, which has 52 detectors
# open at once. At distance 9, with 85, it fails no less often and is over ten times slower.
_NARROW = 70
_PROMPT_ERRORS = 2_000  # with no more in its model, a search over them never takes long


def _call(path: str, /, *arguments: Any, **switches: bool) -> Any:
    return pkgutil.resolve_name(f"qds_stim.decoders.{path}")(*arguments, **switches)


def _lazy(path: str, **switches: bool) -> Callable[..., Any]:
    """The function or class at `module:name`, which is imported when it is first called."""
    return partial(_call, path, **switches)


def _always(_model: ParsedModel) -> bool:
    return True


def _is_narrow(model: ParsedModel) -> bool:
    return model.faults.most_open_detectors() <= _NARROW


def _is_large(model: ParsedModel) -> bool:
    return model.dem.num_errors > _PROMPT_ERRORS


def _given(decoder: sinter.Decoder) -> sinter.Decoder:
    return decoder


def _sinters(name: str, **traits: Any) -> DecoderRecord:
    library = partial(_given, sinter.BUILT_IN_DECODERS[name])
    return DecoderRecord(name, libraries.compile_library, Needs.PIECES, library=library, **traits)


def _matcher(name: str, mend: Callable[..., Any], *, takes_likely_errors: bool) -> DecoderRecord:
    require = partial(libraries.require_graph, name=name, takes_likely_errors=takes_likely_errors)
    return _sinters(name, require=require, mend=mend, reads_flags=False)


def _tesseract(name: str) -> DecoderRecord:
    library = partial(libraries.tesseract_decoder, name)
    return DecoderRecord(
        name,
        libraries.CompiledTesseract,
        Needs.PIECES,
        is_folded=True,
        can_stall=_is_large,
        library=library,
    )


_LOOKED_AHEAD = Correction(
    "let later rounds settle a tie between corrections", ("memory", "memory_x", "memory_z")
)
_each_round = partial(
    DecoderRecord, needs=Needs.DESCRIPTION, sees=Sees.ROUND, reads_checks=False, reads_flags=False
)
_two_step = partial(_each_round, corrections=(_LOOKED_AHEAD,))
_stopping = partial(_two_step, sees=Sees.CYCLE)
_beam = partial(DecoderRecord, has_odds=True, is_folded=True)

RECORDS = [
    _two_step("qds-two-step", _lazy("two_step:CompiledTwoStep"), is_quick=_always),
    _two_step("qds-two-step-discard", _lazy("two_step:CompiledTwoStep", discard=True)),
    _two_step("qds-two-step-soft", _lazy("two_step:CompiledTwoStep", soft=True)),
    DecoderRecord(
        "qds-exact",
        _lazy("exact:CompiledExact"),
        Needs.DESCRIPTION,
        require=_lazy("exact:require_exact"),
        is_quick=_lazy("exact:is_exact_quick"),
        can_stall=_lazy("exact:can_exact_stall"),
        has_odds=True,
    ),
    _beam("qds-beam", _lazy("beam:CompiledBeam"), is_quick=_is_narrow),
    _beam("qds-beam-wide", _lazy("beam:CompiledBeam", wide=True)),
    DecoderRecord(
        "qds-sectors",
        _lazy("exact:CompiledSectors"),
        Needs.DESCRIPTION,
        require=_lazy("exact:require_sectors"),
        is_quick=_lazy("exact:are_sectors_quick"),
        can_stall=_lazy("exact:can_sectors_stall"),
        has_odds=True,
        is_selective=True,
    ),
    _each_round(
        "qds-lookup", _lazy("lookup:CompiledLookup"), require=_lazy("lookup:require_tables")
    ),
    _stopping("qds-shor", _lazy("stopping:CompiledStopping")),
    _stopping("qds-adaptive", _lazy("stopping:CompiledStopping", adaptive=True)),
    DecoderRecord(
        "qds-matching",
        _lazy("matching:CompiledMatching"),
        Needs.PIECES,
        require=_lazy("matching:require_matchable"),
        is_quick=_always,
        checks_description=True,
        reads_checks=False,
        reads_flags=False,
        is_selective=True,
        is_folded=True,
    ),
    _matcher("pymatching", libraries.likeliest_edges_first, takes_likely_errors=True),
    _matcher("pymatching-correlated", libraries.for_correlated_matching, takes_likely_errors=False),
    DecoderRecord("bposd", _lazy("bposd:CompiledBpOsd"), is_folded=True, can_stall=_is_large),
    _tesseract("tesseract"),
    _tesseract("tesseract-short-beam"),
    _sinters("vacuous"),
]
DECODER_NAMES = tuple(record.name for record in RECORDS)
# This one has no name of ours, but a user can pass it as an object, and it has the same traps.
_FUSION_BLOSSOM = replace(
    _matcher("fusion_blossom", libraries.likeliest_edges_first, takes_likely_errors=False),
    is_repeatable=False,
)


@dataclass(frozen=True)
class Decoder(sinter.Decoder):
    """A decoder as sinter sees it: small and picklable, and compiled later in each worker.

    Attributes:
        record: What it is.
        postselect: False says that the shots in which a check fires are meant to reach it.
        min_odds: It discards a shot whose best answer is not this many times as likely as the next.
    """

    record: DecoderRecord
    postselect: bool = field(default=True, compare=False)
    min_odds: float | None = None

    def __post_init__(self) -> None:
        if self.min_odds is None:
            return
        require_number("min_odds", self.min_odds, 1, 1e300)
        if not self.record.has_odds:
            able = [record.name for record in RECORDS if record.has_odds]
            raise InputError(
                f"{self.name} does not know the odds of its answers, so --min_odds needs "
                f"{_either(able)}."
            )

    @property
    def name(self) -> str:
        return self.record.name

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> GuardedDecoder:
        """For plain sinter, which shows a decoder no circuit to check the observables against."""
        compiled, model = compile_for_dem(self, dem), ParsedModel.of(dem)
        with _suggesting(self.record, model):
            if self.record.uses_description(model) and model.described.shows_other_observables:
                raise Mismatch(OTHER_OBSERVABLES)
        return compiled


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """The decoders by name, for `--custom_decoders_module_function qds_stim:sinter_decoders`.

    Returns:
        Every decoder whose name starts with `qds-`. Compiling one raises InputError if the model
        does not suit it, and the message names others that do.

    >>> list(sinter_decoders())[:4]
    ['qds-two-step', 'qds-two-step-discard', 'qds-two-step-soft', 'qds-exact']
    """
    return {record.name: Decoder(record) for record in RECORDS if record.name.startswith("qds-")}


def record_of(decoder: str | sinter.Decoder) -> DecoderRecord:
    """The record of a name or of any sinter decoder. An object keeps its own settings."""
    if isinstance(decoder, Decoder):
        return decoder.record
    if isinstance(decoder, str):
        for record in RECORDS:
            if record.name == decoder:
                return record
        raise unknown_name("decoder", decoder, (record.name for record in RECORDS))
    library = partial(_given, decoder)
    if type(decoder).__module__.startswith("tesseract_decoder."):
        return replace(record_of("tesseract"), library=library)
    built_in = sinter.BUILT_IN_DECODERS
    alike = [
        record
        for record in (*RECORDS, _FUSION_BLOSSOM)
        if record.name in built_in and isinstance(decoder, type(built_in[record.name]))
    ]
    if not alike:
        name, build = type(decoder).__name__, libraries.compile_library
        return DecoderRecord(name, build, Needs.PIECES, is_repeatable=False, library=library)
    record = min(alike, key=lambda record: vars(built_in[record.name]) != vars(decoder))
    is_subclass = type(decoder) is not type(built_in[record.name])
    return replace(record, library=library, is_repeatable=record.is_repeatable and not is_subclass)


def find_decoder(
    decoder: str | sinter.Decoder, *, postselect: bool | None = None, min_odds: float | None = None
) -> Decoder:
    """A decoder with its settings, from a name or from any sinter decoder.

    Args:
        decoder: If it is one of ours, it keeps each setting that is None here.
        postselect: False says that the shots in which a check fires are meant to reach it.
        min_odds: It discards a shot whose best answer is not this many times as likely as the next.
    """
    found = decoder if isinstance(decoder, Decoder) else Decoder(record_of(decoder))
    if found.record.library:
        found.record.library()  # refuses one that is not installed
    return replace(
        found,
        postselect=found.postselect if postselect is None else postselect,
        min_odds=found.min_odds if min_odds is None else min_odds,
    )


def _require_readable(record: DecoderRecord, model: ParsedModel) -> None:
    """The refusals that follow from the record alone."""
    if record.needs is Needs.DESCRIPTION and not model.has_description:
        raise Unsuitable(
            "This circuit was not made by qds_stim, so it lacks the description of the code and "
            f"the plan that {record.name} needs"
        )
    if not record.reads_flags and model.has_description and model.description.flags:
        raise Unsuitable(
            f"{record.name} would ignore this circuit's flags, and so lose the distance that they "
            "keep"
        )
    if record.uses_description(model):
        d = model.described.description
        if record.needs is Needs.DESCRIPTION and not d.in_plan_order:
            raise Unsuitable(
                f"{record.name} needs each data qubit to meet its checks in the plan's order, and "
                "this circuit interleaves them"
            )


def _require(record: DecoderRecord, model: ParsedModel) -> None:
    _require_readable(record, model)
    if record.require:
        record.require(model)


def suits(record: DecoderRecord, model: ParsedModel, circuit: stim.Circuit | None = None) -> bool:
    """Whether the decoder takes the model, and its circuit if that is given. Nothing is built."""
    try:
        _require(record, model)
        if circuit is not None and record.uses_description(model):
            require_own_observables(circuit, model.described)
    except InputError:
        return False
    return True


def _either(names: list[str]) -> str:
    return f"{', '.join(names[:-1])}{' or ' * (len(names) > 1)}{names[-1]}"


def _advice(refused: DecoderRecord, model: ParsedModel, *, trusts_description: bool) -> str:
    """The decoders that suit and are quick, among those that see what it sees or more."""
    names = [
        record.name
        for record in RECORDS
        if record.is_quick and record.name != refused.name
        if record.sees is Sees.HISTORY or refused.sees is not Sees.HISTORY
        if trusts_description or not record.uses_description(model)
        if suits(record, model) and (record.name == FALLBACK or record.is_quick(model))
    ]
    return f"use {_either(names[:_MOST_SUGGESTIONS] or ['tesseract'])}"


@contextlib.contextmanager
def _suggesting(refused: DecoderRecord, model: ParsedModel) -> Iterator[None]:
    """Ends a refusal with the decoders to use instead."""
    try:
        yield
    except Mismatch as error:
        advice = _advice(refused, model, trusts_description=False)
        raise InputError(f"{str(error).rstrip('.')}, or {advice}.") from error
    except Unsuitable as error:
        message = f"{error}: {_advice(refused, model, trusts_description=True)}."
        if not isinstance(error, libraries.Misleading):
            raise InputError(message) from error
        warn_once(message, model.key)


def _require_described(record: DecoderRecord, circuit: stim.Circuit, model: ParsedModel) -> None:
    """Only a decoder that uses the description has the circuit checked against it."""
    if record.uses_description(model):
        with _suggesting(record, model):
            _require_readable(record, model)
            require_own_observables(circuit, model.described)


def error_model_for(
    decoder: str | sinter.Decoder,
    circuit: stim.Circuit,
    given: stim.DetectorErrorModel | None = None,
) -> stim.DetectorErrorModel:
    """The model of a task with this decoder. Refuses a pairing that would give a wrong number."""
    record = record_of(decoder)
    if record.mend is None:
        dem = faithful_error_model(circuit) if given is None else given
        _require_described(record, circuit, ParsedModel.of(dem))
        return dem
    model = ParsedModel.of(sinters_error_model(circuit) if given is None else given)
    with _suggesting(record, model):
        _require(record, model)
    return record.mend(model.dem)


def reviewed_error_model(
    decoder: str | sinter.Decoder,
    circuit: stim.Circuit,
    given: stim.DetectorErrorModel | None = None,
) -> stim.DetectorErrorModel:
    """The same, after every check of the circuit and of a model that came with it."""
    record = record_of(decoder)
    if given is not None and given == sinters_error_model(circuit):
        given = None
    if given is not None:
        _require_described(record, circuit, review_given_model(circuit, given))
    dem = error_model_for(decoder, circuit, given)
    review_boundary(circuit, ParsedModel.of(dem))
    return dem


def require_suitable(decoder: str | sinter.Decoder, dem: stim.DetectorErrorModel) -> None:
    """Refuses, before any shot is taken, a decoder that would fail on this model."""
    found = find_decoder(decoder)
    if not found.record.library:
        compile_for_dem(found, dem)
        return
    model = ParsedModel.of(dem)
    with _suggesting(found.record, model):
        _require(found.record, model)


def compile_decoder(
    decoder: str | sinter.Decoder,
    circuit: stim.Circuit,
    *,
    postselect: bool | None = None,
    min_odds: float | None = None,
) -> GuardedDecoder:
    """A decoder, by name or as an object, ready for this circuit. See `find_decoder`."""
    found = find_decoder(decoder, postselect=postselect, min_odds=min_odds)
    if found.record.needs is Needs.PIECES:
        return compile_for_dem(found, reviewed_error_model(found, circuit))
    # No resume key hangs on this model, so Stim need not try to split its errors.
    dem = error_model_for(found, circuit, plain_error_model(circuit))
    review_boundary(circuit, ParsedModel.of(dem))
    return compile_for_dem(found, dem)


def compile_for_dem(decoder: str | sinter.Decoder, dem: stim.DetectorErrorModel) -> GuardedDecoder:
    """The same for a model. A matcher's has to come from `error_model_for`."""
    require_type("dem", dem, stim.DetectorErrorModel)
    found, model = find_decoder(decoder), ParsedModel.of(dem)
    with working(f"Building {found.name}"), _suggesting(found.record, model):
        _require_readable(found.record, model)
        return GuardedDecoder(found.record, model, found.postselect, found.min_odds)
