"""How work runs on a machine: compiled kernels, threads and memory."""
