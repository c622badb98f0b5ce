"""Measures and tables computed from results."""
