"""The state of the adaptive estimators, laid out by the table in `_base/states.py`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._base.states import STATES
from vaa.reference._imu import se3

Layout = dict[str, slice]
"""The place of each block that is in use, in the values and in the errors."""

ATTITUDE = slice(0, 3)


def layout_of(offsets: Sequence[int]) -> Layout:
    """From the core's offset of each block, which is -1 if the block is not in use."""
    return {block.name: slice(at, at + len(block.axes)) for block, at in zip(STATES, offsets, strict=True) if at >= 0}


class State(NamedTuple):
    """The error of attitude is in the world frame, R = exp(δθ^×) R̂. All other errors are differences."""

    layout: Layout
    R: Array
    values: Array  # those in the place of the attitude are 0

    def block(self, name: str) -> Array:
        """Its values, or three zeros if it is not in use."""
        return self.values[self.layout[name]] if name in self.layout else np.zeros(3)

    def plus(self, error: Array) -> State:
        values = self.values + error
        values[ATTITUDE] = 0
        return State(self.layout, se3.rotation(error[ATTITUDE]) @ self.R, values)

    def minus(self, other: State) -> Array:
        """The error that takes `other` to this state."""
        error = self.values - other.values
        error[ATTITUDE] = se3.log(self.R @ other.R.T)
        return error
