"""The decoders as sinter sees them: small and picklable, and compiled later in each worker."""

import importlib
from dataclasses import dataclass, field
from functools import partial

import sinter
import stim


@dataclass(frozen=True)
class Decoder(sinter.Decoder):
    """One of our decoders.

    Attributes:
        name: What users call it.
        home: Its compiled class, as `module.Class` below `qds_stim.decoders`. It takes
            the error model, and is imported only when it is needed. With `is_folded = True` it is
            never shown a probability above one half.
        switches: The keyword arguments of that class to set to True.
        postselect: False says that the shots in which a check fires are meant to reach it.
    """

    name: str
    home: str
    switches: tuple[str, ...] = ()
    postselect: bool = field(default=True, compare=False)

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        from qds_stim.decoders.folding import compile_folded
        from qds_stim.decoders.guard import Guard

        module, _, name = f"qds_stim.decoders.{self.home}".rpartition(".")
        compiled = getattr(importlib.import_module(module), name)
        build = partial(compiled, **dict.fromkeys(self.switches, True))
        inner = compile_folded(build, dem) if getattr(compiled, "is_folded", False) else build(dem)
        return Guard(self.name, inner, dem, postselect=self.postselect)


DECODERS = (
    Decoder("qds-two-step", "two_step.CompiledTwoStep"),
    Decoder("qds-two-step-discard", "two_step.CompiledTwoStep", ("discard",)),
    Decoder("qds-two-step-soft", "two_step.CompiledTwoStep", ("soft",)),
    Decoder("qds-exact", "exact.CompiledExact"),
    Decoder("qds-sectors", "exact.CompiledSectors"),
    Decoder("qds-lookup", "lookup.CompiledLookup"),
    Decoder("qds-shor", "stopping.CompiledStopping"),
    Decoder("qds-adaptive", "stopping.CompiledStopping", ("adaptive",)),
    Decoder("qds-matching", "matching.CompiledMatching"),
    Decoder("bposd", "bposd.CompiledBpOsd"),
)


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """The decoders by name, for `--custom_decoders_module_function qds_stim:sinter_decoders`.

    >>> list(sinter_decoders())[:4]
    ['qds-two-step', 'qds-two-step-discard', 'qds-two-step-soft', 'qds-exact']
    """
    return {decoder.name: decoder for decoder in DECODERS if decoder.name.startswith("qds-")}
