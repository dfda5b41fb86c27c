"""What the magnetometer does on the real recordings that have one."""

import numpy as np
from scipy.spatial.transform import Rotation

from bench import cases
from bench.jobs import METHODS
from bench.report import angles, table


def run(options):
    flights = cases.recorded(options.recordings, "flights", "velocity", "magnetometer")
    if not (recordings := [case for case in flights if len(case.log.magnetometer_t)]):
        return
    fits = [_direction(case) for case in recordings]
    rows = []
    for name, method in METHODS.items():
        scores = [
            [
                case.score(method(case.log)),
                case.score(method(case.log, magnetometer=True)),
                case.score(method(case.log, magnetometer=True, declination=declination)),
            ]
            for case, declination in zip(recordings, fits, strict=True)
        ]
        rows.append([f"`{name}`", *(angles(*mean) for mean in cases.geometric_mean(np.array(scores)[..., :2]))])
    caption = f"RMS tilt / heading difference in degrees, as a geometric mean over {len(recordings)} recordings †:"
    yield table(caption, ["method", "off", "on, declination 0", "on, declination fitted"], rows)


def _direction(case):
    """The field's mean bearing in the reference's world frame. It stands in for a declination."""
    attitude = Rotation.from_quat(case.reference[:, [1, 2, 3, 0]])
    field = [np.interp(case.reference_t, case.log.magnetometer_t, axis) for axis in case.log.magnetometer.T]
    level = attitude.apply(np.transpose(field)) @ [1, 1j, 0]
    return float(np.angle(level.mean()))
