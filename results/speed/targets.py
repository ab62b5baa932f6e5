"""The speeds and sizes that the project means to keep."""

from typing import NamedTuple

from results.tools import Row


class Target(NamedTuple):
    """A bound on the median, or on the ratio, of the rows that match.

    Attributes:
        benchmark: How the benchmark's name starts.
    """

    benchmark: str
    contender: str
    unit: str
    column: str
    bound: float

    def applies_to(self, row: Row) -> bool:
        is_same = (row["contender"], row["unit"]) == (self.contender, self.unit)
        return is_same and row["benchmark"].startswith(self.benchmark)

    def judged(self, row: Row) -> Row:
        is_speed, value = self.unit.endswith("/s"), row[self.column]
        return {
            "target": f"{self.column} {'>=' if is_speed else '<='} {self.bound}",
            "met": value >= self.bound if is_speed else value <= self.bound,
        }


TARGETS = (
    Target("Stim's d=3, p 1e-4", "sinter_samplers", "shots/s", "ratio", 20_000),
    Target("surface:5 bch:3, p 1e-3", "sinter_samplers", "shots/s", "ratio", 1000),
    Target("steane bch:3, p_meas 1e-2", "sinter_samplers", "shots/s", "ratio", 100),
    Target("steane bch:3, redrawn cats, p 1e-4", "sinter_samplers", "shots/s", "ratio", 50),
    Target("", "sinter_samplers", "shots/s", "ratio", 0.9),
    Target("sampler's worker", "ten times the rounds", "MB", "median", 1000),
    Target("matching, surface:5 split bch:2", "qds-matching", "shots/s", "median", 300_000),
    Target("matching", "qds-matching", "shots/s", "ratio", 0.8),
    Target("color:5 split bch:2", "qds-sectors", "shots/s", "ratio", 5000),
    Target("color:5 split bch:3", "qds-lookup", "shots/s", "median", 10**6),
    Target("beam, steane", "qds-beam", "failures a shot", "ratio", 1.02),
    Target("beam, color:5", "qds-beam", "failures a shot", "median", 1.2e-3),
    Target("beam, color:5", "qds-beam", "shots/s", "ratio", 30_000),
    Target("beam, golay", "qds-beam", "failures a shot", "ratio", 0.8),
    Target("beam, golay", "qds-beam", "shots/s", "ratio", 0.6),
    Target("beam, color:7", "qds-beam", "failures a shot", "median", 1e-3),
    Target("beam, color:7", "qds-beam", "shots/s", "ratio", 300),
    Target("beam, Stim's", "qds-beam", "failures a shot", "ratio", 0.78),
    Target("beam, Stim's", "qds-beam", "shots/s", "ratio", 0.1),
    Target("beam, [[72", "qds-beam", "failures a shot", "median", 6.5e-3),
    Target("beam, [[72", "qds-beam", "shots/s", "ratio", 500),
    Target("beam, [[144", "qds-beam", "failures a shot", "median", 0),
    Target("beam, [[144", "qds-beam", "shots/s", "ratio", 2000),
    Target("beam, long", "500 rounds", "rounds/s", "ratio", 0.5),
    Target("beam is ready", "[[144,12,12]]", "s", "median", 10),
    Target("beam is ready", "[[144,12,12]]", "MB", "median", 1000),
    Target("generate", "surface:9", "s", "median", 5),
    Target("generate", "surface:9", "MB", "median", 1000),
    Target("design, golay", "designed", "s", "median", 600),
    Target("design, golay", "designed", "measurements", "median", 54),
    Target("design", "designed", "s", "median", 60),
    Target("design", "designed", "measurements", "median", 28),
)


def with_target(row: Row) -> Row:
    """The first target that applies, and whether the row meets it."""
    judged = (target.judged(row) for target in TARGETS if target.applies_to(row))
    return row | next(judged, {"target": "", "met": ""})
