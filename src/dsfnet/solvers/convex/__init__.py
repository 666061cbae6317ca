"""Penalised regression: the parts of `girl1`."""
