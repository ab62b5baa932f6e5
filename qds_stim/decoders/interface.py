"""What a decoder is to the rest of the package: its record, and how it refuses a circuit."""

import enum
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sinter
import stim

from qds_stim.bits import Bytes, distinct
from qds_stim.error_models.parsed_model import ParsedModel
from qds_stim.errors import InputError

FAILED = 0xFE  # in the byte where sinter lets a decoder discard a shot: count an error instead
_MOST_BYTES = 2**26  # of remembered shots
_ENTRY_BYTES = 150  # what Python adds to a key and its value


class Unsuitable(InputError):
    """A decoder cannot take a circuit. The message gives the cause alone, with no full stop, and
    the registry adds the decoders to use instead."""


class Sees(enum.Enum):
    """How much of a shot a decoder sees before it corrects."""

    ROUND = enum.auto()
    CYCLE = enum.auto()  # the rounds until a stopping rule trusts one
    HISTORY = enum.auto()


class Needs(enum.Enum):
    """What a decoder is built from."""

    FAULTS = enum.auto()  # a FaultList, so that any circuit will do
    DESCRIPTION = enum.auto()  # a DescribedModel, so that only our circuits will do
    PIECES = enum.auto()  # a ParsedModel, with its errors split into edges where Stim can


@dataclass(frozen=True)
class Correction:
    """A change in a decoder's answers since a release.

    Attributes:
        fault: What the decoder did until then, as in "qds-shor <fault>".
        experiments: Those whose rates it can change.
    """

    fault: str
    experiments: tuple[str, ...]


@dataclass(frozen=True)
class DecoderRecord:
    """All that the package knows of one decoder. It goes to the workers, so it has to pickle.

    Attributes:
        name: What users call it.
        build: Takes what it needs to a `sinter.CompiledDecoder`, or raises Unsuitable.
        needs: What it is built from.
        sees: How much of a shot it sees before it corrects.
        require: Raises Unsuitable where build would, with less work. None if it has no limits.
        is_quick: Whether it is fast enough on a model to be advised. None if it is never advised.
        mend: Takes sinter's model to the one that it must be given, if that is another.
        checks_description: Whether it uses the description of a circuit that has one.
        reads_checks: Whether it weighs the checks of cats, rather than take them to have passed.
        reads_flags: Whether it weighs flags. If not, it refuses a circuit that has any.
        is_selective: Whether its compiled form has `reads`: the packed detectors that can change
            its answer, or None for all.
        has_odds: Whether its compiled form has `decode_with_odds(events, enough)`. That returns
            the predictions, and the log of how many times likelier each is than the next best.
            Above enough, a lower bound that is itself above enough will do.
        is_folded: Whether it must not be shown a probability above one half.
        is_repeatable: Whether its answer is known to depend on the shot alone.
        can_stall: Whether one shot of a model can take seconds, in a call that cannot be
            interrupted. None if it never can.
        library: Gives the sinter decoder that it wraps, if it is another package's. build then
            takes that first.
        corrections: Those made since the first release, oldest first.
    """

    name: str
    build: Callable[..., sinter.CompiledDecoder] = field(compare=False)
    needs: Needs = Needs.FAULTS
    sees: Sees = Sees.HISTORY
    require: Callable[[ParsedModel], object] | None = field(default=None, compare=False)
    is_quick: Callable[[ParsedModel], bool] | None = field(default=None, compare=False)
    mend: Callable[[stim.DetectorErrorModel], stim.DetectorErrorModel] | None = field(
        default=None, compare=False
    )
    checks_description: bool = False
    reads_checks: bool = True
    reads_flags: bool = True
    is_selective: bool = False
    has_odds: bool = False
    is_folded: bool = False
    is_repeatable: bool = True
    can_stall: Callable[[ParsedModel], bool] | None = field(default=None, compare=False)
    library: Callable[[], sinter.Decoder] | None = field(default=None, compare=False)
    corrections: tuple[Correction, ...] = ()

    @property
    def revision(self) -> int:
        """1 until its first correction. Counts that name no revision are of revision 1."""
        return 1 + len(self.corrections)

    def corrected_since(self, revision: int, experiment: str | None) -> list[str]:
        """The faults that counts of that revision have, and ours do not.

        None stands for an experiment that is not known, which any correction may affect.
        """
        later = self.corrections[max(revision, 1) - 1 :]
        return [each.fault for each in later if experiment in (None, *each.experiments)]

    def stalls_on(self, dem: stim.DetectorErrorModel) -> bool:
        """Whether only the end of its process can hold it to a time limit."""
        return self.can_stall is not None and self.can_stall(ParsedModel.of(dem))

    def uses_description(self, model: ParsedModel) -> bool:
        is_optional = self.checks_description and model.has_description
        return self.needs is Needs.DESCRIPTION or is_optional

    def built(self, model: ParsedModel) -> Any:
        """The compiled decoder, with no guard."""
        if self.needs is Needs.PIECES:
            return self.build(self.library(), model) if self.library else self.build(model)
        return self.build(model.faults if self.needs is Needs.FAULTS else model.described)


class Remembered:
    """Decodes each distinct shot once, for the decoders that are slow enough to gain by it.

    It wraps a function that gives a row of width bytes for each row of bytes.
    """

    def __init__(self, decode: Callable[[Bytes], Bytes], width: int) -> None:
        self._decode, self._width = decode, width
        self._known: dict[bytes, bytes] = {}

    def __call__(self, rows: Bytes) -> Bytes:
        first, groups = distinct(rows)
        size, data = rows.shape[1], rows[first].tobytes()
        keys = [data[start : start + size] for start in range(0, len(data), size)]
        answers = [self._known.get(key, b"") for key in keys]
        if new := [index for index, answer in enumerate(answers) if not answer]:
            room = _MOST_BYTES // (size + self._width + _ENTRY_BYTES) - len(self._known)
            for index, answer in zip(new, self._decode(rows[first[new]]), strict=True):
                answers[index] = answer.tobytes()
            self._known.update((keys[index], answers[index]) for index in new[:room])
        return np.frombuffer(b"".join(answers), np.uint8).reshape(len(keys), self._width)[groups]
