"""Collapsed samplers over which groups are in a regression."""
