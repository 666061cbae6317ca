"""Random streams that depend on the seed and on what they are for, never on the order of work."""

import hashlib
import json

import numpy as np


def derive_seed(seed: int, *purpose: object) -> int:
    """A 63-bit seed. `purpose` is any JSON-like values."""
    text = json.dumps([seed, *purpose], sort_keys=True)
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()) >> 1


def stream(seed: int, *purpose: object) -> np.random.Generator:
    return np.random.default_rng(derive_seed(seed, *purpose))
