"""Sizes beyond which a file is refused before it can fill the memory."""

from dsfnet.errors import InputError
from dsfnet.runtime.resources import require_memory

MOST_BYTES = 2 * 10**9
MOST_SAMPLES = 10**7
MOST_SIGNALS = 10**5
# Measurements shrink some tenfold when packed. Far more than that is a fault or an attack.
MOST_INFLATION = 100
ALWAYS_UNPACKED = 20 * 10**6

REMEDY = "Keep only the signals and samples that you need."


def check_size(place: str, packed: int, unpacked: int) -> None:
    """Refuse a file that is, or unpacks to, too much. `unpacked` may be a count so far."""
    if unpacked > MOST_BYTES:
        raise InputError(
            f"{place} holds at least {unpacked / 1e9:,.1f} GB, "
            f"and the limit is {MOST_BYTES / 1e9:g} GB. {REMEDY}"
        )
    if unpacked > max(ALWAYS_UNPACKED, MOST_INFLATION * packed):
        raise InputError(
            f"{place} unpacks from {packed / 1e6:,.2f} MB to at least {unpacked / 1e6:,.0f} MB, and the "
            f"limit is {MOST_INFLATION} times its size. If that is real data, save it without compression."
        )


def check_shape(place: str, samples: int, signals: int) -> None:
    for count, most, what in ((samples, MOST_SAMPLES, "rows"), (signals, MOST_SIGNALS, "signals")):
        if count > most:
            raise InputError(f"{place} has {count:,} {what}, and the limit is {most:,}. {REMEDY}")


def check_memory(place: str, n_bytes: int) -> None:
    if n_bytes > ALWAYS_UNPACKED:  # asking the system takes longer than reading a small table
        require_memory(n_bytes, f"Reading {place}", REMEDY)
