"""How a source acts through a saturating edge: a Hill function, scaled so that it is x where k is infinite.

    phi(x) = x r^(h - 1) / (1 + r^h),  r = |x| / k

k is the half-saturation and h the steepness.
"""

import numpy as np

from dsfnet.support.arrays import Floats


def saturate(values: Floats, half_saturation: Floats, steepness: Floats) -> Floats:
    ratio = np.abs(values) / half_saturation
    rising = ratio ** (steepness - 1)
    return values * rising / (1 + rising * ratio)


def slope(values: Floats, half_saturation: Floats, steepness: Floats) -> Floats:
    ratio = np.abs(values) / half_saturation
    return steepness * ratio ** (steepness - 1) / (1 + ratio**steepness) ** 2
