"""The [[48,4,7]] bicycle code on the ion chain, beside the rate of arXiv:2503.22071.

The published rate is for a round and a logical qubit, at p = 1e-3 with BP-OSD. Ours adds the
failures of `memory_x` and `memory_z`, so that it counts both kinds of logical error.
"""

from pathlib import Path

from qds_stim.collection.stats_file import read_stats
from qds_stim.intervals import binomial_interval
from results import tools

HERE = Path(__file__).parent
STATS = HERE / "stats.csv"
ROUNDS, LOGICAL_QUBITS, PUBLISHED = 7, 4, 5e-5
FLAGS = (
    f"--code bb:48 --sm given --experiment memory_x memory_z --rounds {ROUNDS} --noise ion-chain "
    "--p 1e-3 --extraction bare --max_ancillas 6 --decoders qds-beam"
)


def measure() -> None:
    tools.collect(tools.sweep(FLAGS), STATS, max_shots=300_000)


def report() -> None:
    rows, pieces = [], ROUNDS * LOGICAL_QUBITS
    for stats in sorted(read_stats(STATS), key=lambda stats: stats.json_metadata["experiment"]):
        low, high = binomial_interval(stats.errors, stats.shots)
        rates = {"rate": stats.errors / stats.shots, "low": low, "high": high}
        counts = {"shots": stats.shots, "errors": stats.errors}
        named = {"experiment": stats.json_metadata["experiment"]}
        rows.append(named | counts | {key: rate / pieces for key, rate in rates.items()})
    both = {key: sum(row[key] for row in rows) for key in rows[0] if key != "experiment"}
    tools.write_rows(HERE / "rates.csv", [*rows, {"experiment": "both"} | both])
    title = f"{both['rate']:.1e} a round and logical qubit is below the published {PUBLISHED:.0e}"
    print(tools.claim(title, [len(rows) == 2, both["high"] < PUBLISHED]))


if __name__ == "__main__":
    tools.run_study(measure, report)
