"""These have moved to the registry."""

from qds_stim.decoders.registry import Decoder as Decoder
from qds_stim.decoders.registry import sinter_decoders as sinter_decoders
