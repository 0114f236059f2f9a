"""Compares each turbine with the others of its type in its farm: its energy, its settings and its operating curves."""
