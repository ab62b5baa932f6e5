"""Turning users' files and Python objects into rows of Pauli operators."""
