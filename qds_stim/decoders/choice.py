"""The decoder that a circuit gets when the user names none, or asks for `auto`.

No choice depends on a clock or on sampled shots, so that a stored run resumes.
"""

import stim

from qds_stim.decoders.interface import Needs
from qds_stim.decoders.registry import FALLBACK, compile_decoder, record_of, suits
from qds_stim.error_models.fault_list import plain_error_model, require_modest_loops
from qds_stim.error_models.parsed_model import ParsedModel
from qds_stim.error_models.review import faithful_error_model

AUTO = "auto"
PAPERS = "qds-two-step"
# The most accurate come first. qds-sectors is left out, since qds-beam beats it at a like speed.
_WHOLE_HISTORY = ("qds-exact", FALLBACK, "pymatching-correlated", "qds-matching")
_EACH_ROUND = ("qds-lookup", PAPERS)


def default_decoder(circuit: stim.Circuit) -> str:
    """The paper's decoder for our circuits and matching for others, if they suit, else qds-beam."""
    require_modest_loops(circuit)
    quiet = ParsedModel(plain_error_model(circuit.without_noise()))  # quick to make
    if quiet.has_description:
        _ = quiet.description  # refuses one that is damaged or too new
        name, model = PAPERS, quiet
    else:
        name, model = "qds-matching", ParsedModel.of(faithful_error_model(circuit))
    return name if suits(record_of(name), model, circuit) else FALLBACK


def choose_decoder(
    circuit: stim.Circuit, *, each_round: bool = False, min_odds: float | None = None
) -> str:
    """The most accurate decoder that is fast enough for the circuit.

    Args:
        circuit: Any circuit, with its noise.
        each_round: Whether to choose among the decoders that correct after each round. It raises
            InputError if none of them suits.
        min_odds: If it is given, the decoder has to know the odds of its answers.
    """
    plain = ParsedModel.of(plain_error_model(circuit))
    for record in map(record_of, _EACH_ROUND if each_round else _WHOLE_HISTORY):
        if min_odds is not None and not record.has_odds:
            continue
        is_split = record.needs is Needs.PIECES
        model = ParsedModel.of(faithful_error_model(circuit)) if is_split else plain
        if suits(record, model, circuit) and (record.is_quick is None or record.is_quick(model)):
            return record.name
    if each_round:
        compile_decoder(PAPERS, circuit, min_odds=min_odds)  # it says why not
    return FALLBACK
