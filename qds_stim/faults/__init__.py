"""Sets of faults, and the sampler, the estimate and the check that are built on them."""
