"""What the magnetometer does on the real recordings that have one."""

import numpy as np
from scipy.spatial.transform import Rotation

from bench import cases
from bench.jobs import METHODS
from bench.report import angles, table
from vaa import metrics


def run(options):
    if not options.shared:
        yield cases.NO_RECORDINGS
        return
    recordings = [case for case in cases.recorded(options.shared, magnetometer=True) if len(case.log.magnetometer_t)]
    fits = [_direction(case) for case in recordings]
    labels = [
        (case.name, f"{np.degrees(mean):+.0f}° ± {np.degrees(scatter):.0f}°")
        for case, (mean, scatter) in zip(recordings, fits, strict=True)
    ]
    for name, method in METHODS.items():
        scores = [
            [
                case.score(method(case.log)),
                case.score(method(case.log, magnetometer=True)),
                case.score(method(case.log, magnetometer=True, declination=mean)),
            ]
            for case, (mean, _) in zip(recordings, fits, strict=True)
        ]
        lines = zip([*labels, ("geometric mean", "")], [*scores, cases.geometric_mean(scores)], strict=True)
        rows = [[label, *(angles(*each) for each in score), fit] for (label, fit), score in lines]
        header = ["recording", "off", "on, declination 0", "on, declination fitted", "fitted"]
        yield table(f"`{name}`, RMS tilt / heading difference in degrees:", header, rows)


def _direction(case):
    """The field's mean bearing in the reference's world frame, and its RMS scatter. It stands in for a declination."""
    attitude = Rotation.from_quat(case.reference[:, [1, 2, 3, 0]])
    field = [np.interp(case.reference_t, case.log.magnetometer_t, axis) for axis in case.log.magnetometer.T]
    level = attitude.apply(np.transpose(field)) @ [1, 1j, 0]
    return float(np.angle(level.mean())), metrics.rms(np.angle(level / level.mean()))
