"""The batch loop works in whole vectors, and must still keep to its arrays."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import vaa
from tests.reference.streams import variants
from vaa import _core

MARGIN = 8  # rows: the widest vector


def fenced(values):
    """A copy of the values, and the rows of NaN on either side of it."""
    whole = np.full((len(values) + 2 * MARGIN, *np.shape(values)[1:]), np.nan)
    whole[MARGIN:-MARGIN] = values
    return whole[MARGIN:-MARGIN], (whole[:MARGIN], whole[-MARGIN:])


@pytest.mark.parametrize("kind", [vaa.Observer, vaa.AdaptiveObserver])
@pytest.mark.parametrize("count", [*range(1, 12), *range(127, 132), 255, 256, 257])
def test_what_lies_beside_the_arrays_is_neither_used_nor_changed(kind, count):
    rng = np.random.default_rng(count)
    t = np.cumsum(rng.uniform(0.001, 0.01, count))
    gyro, accel = rng.normal(size=(2, count, 3))
    fixes = t[::7], rng.normal(size=(len(t[::7]), 3))
    log = vaa.Log(t, fenced(gyro)[0], fenced(accel)[0], *fixes, check=False)
    assert log.gyro.base.size > log.gyro.size
    for _ in variants():
        expected = kind().run(vaa.Log(t, gyro, accel, *fixes, check=False))
        (quaternion, fences), (velocity, more) = fenced(np.zeros((count, 4))), fenced(np.zeros((count, 3)))
        _core.Run(kind(), log, False, quaternion, velocity).causal()
        assert all(np.isnan(fence).all() for fence in (*fences, *more))
        assert_array_equal(quaternion, expected.quaternion)
        assert_array_equal(velocity, expected.velocity)
