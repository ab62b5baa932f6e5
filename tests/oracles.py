"""Shorthands, and slow but plain implementations for the tests to compare with."""

import itertools

import numpy as np
import stim
from scipy.stats import binomtest

import qds_stim as qds
from qds_stim.decoders.registry import compile_decoder

DECODERS = ["qds-two-step", "qds-two-step-discard", "qds-two-step-soft", "qds-exact"]

# Exact single_shot rates, computed independently of this package:
# code, SM code, noise, p_data, p_meas, qds-two-step, qds-exact.
REFERENCE = [
    ("steane", "bch:3", qds.PhenomenologicalNoise, 1e-2, 2e-2, 0.014529, 0.0036441),
    ("steane", "bch:3", qds.PhenomenologicalNoise, 1e-4, 1e-2, 5.8983e-4, 8.1027e-6),
    ("steane", "bch:3", qds.PhenomenologicalNoise, 1e-5, 1e-3, 1.2408e-7, 2.0187e-9),
    ("steane", "bch:3", qds.PhenomenologicalNoise, 1e-6, 1e-4, 2.9537e-11, 1.635e-11),
    ("steane", "bch:3", qds.UniformNoise, 1e-3, 0.1, 0.0056828, 4.2961e-4),
    ("steane", "bch:1", qds.PhenomenologicalNoise, 1e-3, 1e-2, 0.043058, 0.0014896),
    ("five_qubit", "bch:2", qds.PhenomenologicalNoise, 1e-2, 2e-2, 0.015724, 0.0046665),
]


def plan_of(code, sm, split_css=False):
    return qds.MeasurementPlan.from_name(
        qds.StabilizerCode.from_name(code), sm, split_css=split_css
    )


def noise_of(p_data, p_meas, p_idle=0):
    return qds.PhenomenologicalNoise(p_data=p_data, p_meas=p_meas, p_idle=p_idle)


def reference_circuit(row):
    code, sm, model, p_data, p_meas, *_ = row
    return qds.single_shot_circuit(plan_of(code, sm), model(p_data=p_data, p_meas=p_meas))


def random_code(n, l, seed):
    """Signed and not CSS: the first stabilizers of a random Clifford circuit."""
    rng, circuit = np.random.default_rng(seed), stim.Circuit(f"I {n - 1}")
    for _ in range(8 * n):
        circuit.append(str(rng.choice(["H", "S", "X", "SQRT_X"])), [rng.integers(n)])
        circuit.append("CX", rng.permutation(n)[:2])
    tableau = circuit.to_tableau()
    return qds.StabilizerCode.from_paulis([tableau.z_output(i) for i in range(l)])


def all_words(length):
    return (np.arange(2**length)[:, None] >> np.arange(length) & 1).astype(np.uint8)


def words_up_to(length, weight):
    sets = [s for w in range(weight + 1) for s in itertools.combinations(range(length), w)]
    words = np.zeros((len(sets), length), np.uint8)
    for word, positions in zip(words, sets, strict=True):
        word[list(positions)] = 1
    return words


def distance(matrix):
    return int((all_words(len(matrix))[1:] @ matrix % 2).sum(axis=1).min())


def sample(circuit, shots, seed=1):
    sampler = circuit.compile_detector_sampler(seed=seed)
    return sampler.sample(shots, separate_observables=True, bit_packed=True)


def predict(circuit, decoder, events):
    compiled = compile_decoder(decoder, circuit)
    return compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)


def count_errors(circuit, decoder, shots, seed=1):
    events, observables = sample(circuit, shots, seed)
    predictions = predict(circuit, decoder, events)[:, : observables.shape[1]]
    return int((predictions != observables).any(axis=1).sum())


def is_plausible(hits, trials, rate):
    return binomtest(int(hits), trials, rate).pvalue > 1e-4


def dem_errors(dem):
    """(probability, detector mask, observable mask), read through Stim's own objects."""
    for error in dem.flattened():
        if error.type == "error":
            masks = [0, 0]
            for target in error.targets_copy():
                if not target.is_separator():
                    masks[target.is_logical_observable_id()] ^= 1 << target.val
            yield error.args_copy()[0], *masks


def merged_errors(circuit):
    """The probability of each (detectors, observables), with equal errors put together."""
    merged = {}
    for p, *symptoms in dem_errors(circuit.detector_error_model()):
        before = merged.get(tuple(symptoms), 0)
        merged[tuple(symptoms)] = before + p - 2 * p * before
    return merged


def joint_distribution(circuit):
    """P[detectors, observables], over every combination of the model's errors."""
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    index = np.arange(2 ** (dem.num_detectors + dem.num_observables))
    joint = (index == 0).astype(float)
    for p, detectors, observables in dem_errors(dem):
        joint = (1 - p) * joint + p * joint[
            index ^ (detectors << dem.num_observables | observables)
        ]
    return joint.reshape(2**dem.num_detectors, -1)


def predict_everything(circuit, decoder):
    """The prediction, as an integer, for each pattern of detectors."""
    events = np.packbits(all_words(circuit.num_detectors), axis=1, bitorder="little")
    packed = predict(circuit, decoder, events)
    return packed.astype(int) @ 256 ** np.arange(packed.shape[1])


def exact_rate(circuit, decoder):
    joint = joint_distribution(circuit)
    joint[np.arange(len(joint)), predict_everything(circuit, decoder)] = 0
    return joint.sum()
