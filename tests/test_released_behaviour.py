"""What a release writes and answers, as digests. Stored runs resume only while these hold.

The circuits' digests never change. A decoder's change only when it is corrected, and its revision
goes up with them.
"""

import hashlib
import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from oracles import dem_errors, plan_of, predict

import qds_stim as qds
from qds_stim.circuits.experiments import circuit_text

DIGESTS = json.loads((Path(__file__).parent / "released" / "v2" / "digests.json").read_text())

PLANS = {
    "steane none": ("steane", "none", False),
    "steane bch:2": ("steane", "bch:2", False),
    "five_qubit repeat:2": ("five_qubit", "repeat:2", False),
    "shor fujiwara:1": ("shor", "fujiwara:1", False),
    "surface:3 split bch:1": ("surface:3", "bch:1", True),
    "surface:4 none": ("surface:4", "none", False),
    "color:5 none": ("color:5", "none", False),
}
NOISES = {
    "phenomenological": qds.PhenomenologicalNoise(p_data=1e-3, p_meas=2e-3),
    "uniform": qds.UniformNoise(p_data=0, p_meas=1e-2, p_idle=1e-4),
    "circuit": qds.CircuitNoise.from_p(1e-3),
    "sd6": qds.StandardNoise.sd6(1e-3),
    "si1000": qds.StandardNoise.si1000(1e-3),
}
EXPERIMENTS = [("memory", 2), ("memory_x", 1), ("memory_z", 4)]
GADGETS = [  # extraction, verification, preparation, most ancillas
    ("mpp", None, None, None),
    ("bare", None, None, None),
    ("bare", None, None, 2),
    ("cat", None, None, None),
    ("cat", 0, None, 12),
    ("cat", 2, "chain", None),
    ("cat", 2, "tree", None),
    ("cat-redrawn", None, None, None),
    ("cat-redrawn", 2, "tree", 20),
]


def circuits_digest(plan, noise):
    plan, written = plan_of(*PLANS[plan]), hashlib.sha256()
    for experiment, gadget in itertools.product(EXPERIMENTS, GADGETS):
        try:
            written.update(circuit_text(plan, NOISES[noise], *experiment, *gadget).encode())
        except qds.InputError:
            written.update(b"refused")
    return written.hexdigest()[:16]


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("plan", PLANS)
def test_the_options_of_version_2_write_the_same_bytes(plan, noise):
    assert circuits_digest(plan, noise) == DIGESTS["circuits"][f"{plan}, {noise}"]


LOUD = qds.PhenomenologicalNoise(p_data=0.02, p_meas=0.015)
GATES = qds.CircuitNoise.from_p(3e-3)
MEMORIES = {
    "one round": ("steane bch:2", LOUD, None),
    "three rounds": ("steane bch:2", LOUD, {"rounds": 3}),
    "not CSS": ("five_qubit repeat:2", GATES, {"rounds": 2, "extraction": "cat-redrawn"}),
    "plain": ("steane none", GATES, {"rounds": 6, "extraction": "cat-redrawn"}),
    "split": ("surface:3 split bch:1", NOISES["si1000"], {"rounds": 3, "basis": "Z"}),
    "bare": ("surface:4 none", NOISES["sd6"], {"rounds": 3, "basis": "X", "extraction": "bare"}),
    "blind start": ("steane bch:2", GATES, {"rounds": 2, "basis": "X"}),
}


def answers_digest(memory, decoder):
    """The shots are drawn here, because Stim's seeds do not carry from one machine to another."""
    plan, noise, options = MEMORIES[memory]
    plan = plan_of(*PLANS[plan])
    if options is None:
        circuit = qds.single_shot_circuit(plan, noise)
    else:
        circuit = qds.memory_circuit(plan, noise, **options)
    errors = dem_errors(circuit.detector_error_model(approximate_disjoint_errors=True))
    patterns = sorted({detectors for _, detectors, _ in errors})
    random, width = np.random.RandomState(1), (circuit.num_detectors + 7) // 8
    shots = [0] * 200
    for shot in range(len(shots)):
        for fault in random.randint(len(patterns), size=1 + shot % 4):
            shots[shot] ^= patterns[fault]
    events = np.array([list(shot.to_bytes(width, "little")) for shot in shots], np.uint8)
    try:
        return hashlib.sha256(predict(circuit, decoder, events).tobytes()).hexdigest()[:16]
    except qds.InputError:
        return None


@pytest.mark.parametrize("case", DIGESTS["answers"])
def test_a_decoder_gives_the_released_answers(case):
    assert answers_digest(*case.split(", ")) == DIGESTS["answers"][case]
