"""The largest inputs accepted. Anything larger is refused before it is allocated."""

MAX_QUBITS = 4_096
MAX_GENERATORS = 16_384  # rows given, dependent ones included
MAX_T = 64
MAX_MEASUREMENTS = 16_384  # in one round
MAX_TOTAL_WEIGHT = 2_000_000  # in one round
MAX_SCHEDULED_WEIGHT = 200_000  # in one round under standard noise
MAX_IDLE_STEPS = 20_000_000  # in one such round, summed over the qubits
MAX_TRANSLATED_TARGETS = 2_000_000  # of a circuit given to with_standard_noise, loops unrolled
MAX_ROUNDS = 100_000
MAX_OUTCOMES = 5_000_000  # rounds times measurements
MAX_DETECTORS = 20_000_000  # outcomes and checks of cats
MAX_MODEL_ERRORS = 5_000_000  # of an error model, loops unrolled; each takes up to 1 kB in use
MAX_CAT_VERIFICATION = 4
MAX_RECORD_BITS = 2**30  # shots times measurements, in a file of records
MAX_EXPORTED_TARGETS = 5_000_000  # of the operations of an OpenQASM program, loops unrolled
MAX_FILE_BYTES = 128 * 2**20
MAX_DEVICE_BYTES = 4 * 2**20
MAX_STATS_BYTES = 2 * 2**30  # collect adds about 30 MB a day
