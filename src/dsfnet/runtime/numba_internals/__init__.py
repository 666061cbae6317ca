"""The only code that uses Numba's private interfaces. `runtime/kernels.py` is its only caller."""
