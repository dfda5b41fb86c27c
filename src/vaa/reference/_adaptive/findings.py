"""What the filter or the smoother has found out about the sensors."""

from math import inf

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.findings import calibration_of
from vaa.calibration import Calibration
from vaa.reference._adaptive import errors
from vaa.reference._adaptive.errors import DELAY, POSITION_DELAY, VELOCITY
from vaa.reference._adaptive.state import Filter

_PARTS: dict[str, slice | int] = {
    "gyro_scale": errors.GYRO_SCALE,
    "accel_scale": errors.ACCEL_SCALE,
    "lever_arm": errors.LEVER_ARM,
    "delay": DELAY,
    "clock_drift": errors.CLOCK_DRIFT,
}


def calibration(f: Filter, values: Array, P: Array, priors: Array, noise: Array, stated_delay: float) -> Calibration:
    """`noise` has the gyro's and the accelerometer's density, squared."""
    values, variances = values.copy(), P.diagonal().copy()
    if f.has_positions and f.gates[VELOCITY.start].t == -inf:  # only the sum of the two delays shows
        both = errors.errors_of((DELAY, 1), (POSITION_DELAY, 1))
        values[DELAY], variances[DELAY] = both @ values, both @ P @ both
    rows = {"value": values, "variance": np.clip(variances, 0, priors), "prior": priors}
    findings = {
        kind: {
            name: dict(zip("xyz", row[part], strict=True)) if isinstance(part, slice) else float(row[part])
            for name, part in _PARTS.items()
        }
        for kind, row in rows.items()
    }
    levels = {"gyro_noise": noise[0], "accel_noise": noise[1], "level_variance": {"of": f.noise.learning.variance}}
    return calibration_of(findings | levels, stated_delay)
