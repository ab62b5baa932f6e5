"""A detector error model, parsed once for a decoder and for everything that checks it."""

import re
from functools import cached_property

import stim

from qds_stim.circuits.description import Description
from qds_stim.error_models.described_model import DescribedModel, detector_slots
from qds_stim.error_models.fault_list import ErrorLines, FaultList

_TAGGED_DETECTOR = re.compile(r"^ *detector\[.*$", re.MULTILINE)
_KEPT_MODELS = 2  # a circuit's decomposed model and its plain one
_latest: list["ParsedModel"] = []


class ParsedModel:
    """Each view of the model is made when it is first asked for.

    Attributes:
        dem: The model as Stim has it.
    """

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        self.dem = dem

    @classmethod
    def of(cls, dem: stim.DetectorErrorModel) -> "ParsedModel":
        """The latest models are remembered, since sinter's tasks can carry only Stim's object."""
        for known in tuple(_latest):
            if known.dem == dem:
                return known
        model = cls(dem.copy())
        _latest[:] = [model, *_latest][:_KEPT_MODELS]
        return model

    @cached_property
    def _read(self) -> tuple[ErrorLines, stim.DetectorErrorModel, int]:
        text = str(self.dem)
        tagged = stim.DetectorErrorModel("\n".join(_TAGGED_DETECTOR.findall(text)))
        return ErrorLines.read(text, self.dem), tagged, hash(text)

    @property
    def lines(self) -> ErrorLines:
        return self._read[0]

    @property
    def key(self) -> int:
        """Tells models apart, so that a warning is given once for each."""
        return self._read[2]

    @cached_property
    def faults(self) -> FaultList:
        return self.lines.faults()

    @property
    def has_description(self) -> bool:
        """Whether the circuit claims to be ours. The claim is not checked."""
        return Description.is_in(self._read[1])

    @cached_property
    def description(self) -> Description:
        """Raises InputError if it is missing or damaged."""
        return Description.from_dem(self._read[1])

    @cached_property
    def described(self) -> DescribedModel:
        """Raises InputError if the model contradicts the circuit's description."""
        slots = detector_slots(self.dem, self.description)
        model = DescribedModel(self.description, self.faults, *slots)
        model.require_consistent()
        return model
