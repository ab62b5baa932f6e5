"""Which errors and faults a round tolerates."""
