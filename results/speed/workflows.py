"""Whole commands and runs, each in processes of its own."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import psutil
import sinter
from distributed import Client, LocalCluster

import qds_stim as qds
from qds_stim.circuits.round_cost import round_cost
from results.speed.circuits import phenomenological, plan, single_shot
from results.speed.timing import (
    Measurement,
    Program,
    compare,
    compare_programs,
    per_second,
    processor_seconds,
)

# A worker's whole life, with one batch.
_WORKER = """
import sys, stim, qds_stim
circuit, shots = stim.Circuit(sys.stdin.read()), int(sys.argv[1])
decoder = qds_stim.sinter_decoders()["qds-two-step"]
compiled = decoder.compile_decoder_for_dem(dem=circuit.detector_error_model())
events = circuit.compile_detector_sampler().sample(shots, bit_packed=True)
compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
"""

_COMMAND = """
import runpy
try:
    runpy.run_module("qds_stim", run_name="__main__")
except SystemExit as end:
    if end.code:
        raise
"""


def _seconds_of_all() -> float:
    """Dask's workers live on, so their time is read while they run."""
    living = psutil.Process().children(recursive=True)
    return processor_seconds() + sum(sum(child.cpu_times()[:2]) for child in living)


def dask_against_local(shots: int = 3_000_000) -> list[Measurement]:
    """With two workers that simulate every shot. The cluster is already up, as a shared one is."""
    circuits = [phenomenological("surface:5", p, 3) for p in (1e-3, 2e-3)]
    tasks = [sinter.Task(circuit=circuit, decoder="qds-two-step") for circuit in circuits]

    def speed(client: Client | None, shots: int = shots) -> float:
        with tempfile.TemporaryDirectory() as folder:
            start, path = _seconds_of_all(), Path(folder) / "stats.csv"
            qds.collect(tasks, path, max_shots=shots, skip_shots=False, processes=2, client=client)
            return len(tasks) * shots / (_seconds_of_all() - start)

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        speed(client, 1000)
        contenders = {"Dask": partial(speed, client), "local": partial(speed, None)}
        return compare("collect, surface:5 memory", "shots/s", contenders)


def start_up() -> list[Measurement]:
    generate = "generate --code steane --sm bch:3 --p_meas 0.01"
    programs = {
        "--help": Program(_COMMAND, ["--help"]),
        "generate": Program(_COMMAND, generate.split()),
        "warm worker": Program(_WORKER, ["1024"], single_shot("surface:5", 1e-3, 1e-3)),
        "import sinter": Program("import sinter"),
    }
    return compare_programs("start", programs)


def _gates_a_second(d: int) -> Callable[[], float]:
    """Counts the two-qubit gates of one round, since the later rounds are a loop."""
    measured, noise = plan(f"surface:{d}", split=True), qds.StandardNoise.si1000(1e-3)
    gates = round_cost(measured, noise).gates
    return per_second(gates, lambda: qds.memory_circuit(measured, noise, rounds=d, basis="Z"))


def generating() -> list[Measurement]:
    flags = "generate --sm bch:3 --split_css --experiment memory_z --noise si1000 --p 1e-3"
    programs = {
        f"surface:{d}": Program(_COMMAND, f"{flags} --code surface:{d} --rounds {d}".split())
        for d in (9, 5)
    }
    speeds = {f"surface:{d}": _gates_a_second(d) for d in (13, 9, 5)}
    name = "generate, split bch:3, si1000"
    return compare_programs(name, programs) + compare(name, "gates/s", speeds)


def scaling() -> list[Measurement]:
    programs = {
        f"{rounds} rounds x {shots} shots": Program(
            _WORKER, [str(shots)], phenomenological("steane", 1e-3, rounds)
        )
        for rounds, shots in ((10_000, 1024), (1000, 1024), (10, 10**6), (10, 10**5), (1, 1024))
    }
    return compare_programs("worker, steane memory", programs, repeats=1)
