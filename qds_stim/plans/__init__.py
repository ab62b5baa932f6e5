"""SM codes, the measurement plan and its overheads."""
