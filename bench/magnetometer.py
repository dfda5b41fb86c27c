"""What the magnetometer does on the real recordings that have one."""

import numpy as np
from scipy.spatial.transform import Rotation

from bench import cases
from bench.jobs import METHODS
from bench.report import angles, table


def run(options):
    if not options.shared:
        yield cases.NO_RECORDINGS
        return
    recordings = [case for case in cases.recorded(options.shared, magnetometer=True) if len(case.log.magnetometer_t)]
    labels = [(case.name, f"{np.degrees(_declination(case)):+.1f}°") for case in recordings]
    for name, method in METHODS.items():
        scores = [
            [
                case.score(method(case.log)),
                case.score(method(case.log, magnetometer=True)),
                case.score(method(case.log, magnetometer=True, declination=_declination(case))),
            ]
            for case in recordings
        ]
        lines = zip([*labels, ("geometric mean", "")], [*scores, cases.geometric_mean(scores)], strict=True)
        rows = [[label, *(angles(*each) for each in score), declination] for (label, declination), score in lines]
        header = ["recording", "off", "on, declination 0", "on, declination fitted", "fitted"]
        yield table(f"`{name}`, RMS tilt / heading difference in degrees:", header, rows)


def _declination(case):
    """The field's mean direction in the reference's world frame: the recordings do not say where they were made."""
    attitude = Rotation.from_quat(case.reference[:, [1, 2, 3, 0]])
    field = [np.interp(case.reference_t, case.log.magnetometer_t, axis) for axis in case.log.magnetometer.T]
    north, east, _ = attitude.apply(np.transpose(field)).mean(axis=0)
    return float(np.arctan2(east, north))
