"""One random stream for each purpose, so that changing one setting leaves every other draw as it was."""

import zlib

import numpy as np

from vaa.errors import InputError


def stream(seed: int, purpose: str) -> np.random.Generator:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")
    return np.random.default_rng([zlib.crc32(purpose.encode()), int(seed)])
