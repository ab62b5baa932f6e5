"""An upper bound on a circuit's distance, from Stim's search for undetectable logical errors.

That search can take exponential time and memory, and cannot be interrupted, so it runs in a process
of its own, with ever wider settings, until its time is up.
"""

import subprocess
import sys

import stim

_SEARCH = """
import sys, stim
circuit = stim.Circuit(sys.stdin.read())
for size, narrow in [(4, True), (10**6, True), (6, False), (10**6, False)]:
    try:
        print(len(circuit.search_for_undetectable_logical_errors(
            dont_explore_detection_event_sets_with_size_above=size,
            dont_explore_edges_with_degree_above=size,
            dont_explore_edges_increasing_symptom_degree=narrow,
            canonicalize_circuit_errors=True,
        )), flush=True)
    except ValueError:
        pass
"""


def distance_bound(circuit: stim.Circuit, seconds: float) -> int | None:
    """The fewest faults that Stim found to flip an observable and no detector, if it found any."""
    command = [sys.executable, "-P", "-c", _SEARCH]
    try:
        found = subprocess.run(
            command, input=str(circuit).encode(), capture_output=True, timeout=seconds
        ).stdout
    except subprocess.TimeoutExpired as late:
        found = late.stdout or b""
    return min(map(int, found.split()), default=None)
