"""Reading a detector error model and its detection events."""
