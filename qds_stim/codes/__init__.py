"""Stabilizer codes: the class, the catalogue and distances."""
