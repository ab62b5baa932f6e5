"""Figures and tables of statistics."""
