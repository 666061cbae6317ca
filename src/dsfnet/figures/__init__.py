"""Figures and tables of Monte Carlo studies."""
