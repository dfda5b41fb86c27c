import json

import numpy as np
import pytest

from vaa import metrics, smooth
from vaa import read as read_log
from vaa._rotations import interpolate

LACKING = {
    "ap_plane_4.2.3_no_imu.bin": "no IMU data",
    "ap_vtol.tlog": "too slow",
    "px4_v1.17_fw_no_sensor_combined.ulg": "no IMU data",
    "px4_v1.9_imu_10hz.ulg": "too slow",
    "ulog2csv_2018_vehicle_gps_position_0.csv": "no IMU data",
}


def test_every_file_gives_a_result_or_says_what_it_lacks(vaa, shared):
    for path in sorted((shared / "logs").iterdir()):
        ran = vaa("run", path, "-o", "out.npz", "--json")
        if path.name in LACKING:
            assert LACKING[path.name] in ran.failure(), path.name
            continue
        assert ran.code == 0, ran.err
        summary = json.loads(ran.out)
        with np.load("out.npz") as result:
            assert len(result["t"]) == summary["log"]["imu_samples"], path.name
            assert all(np.isfinite(result[name]).all() for name in ("qw", "vn_m_s", "std_d_deg")), path.name
        assert ("Warning:   no GNSS velocity" in ran.err) == (summary["log"]["fixes"] == 0), path.name


def test_the_papers_observer_on_a_real_flight(vaa, shared):
    ran = vaa("run", shared / "logs/px4_quad_v1.15.ulg", "--method", "fixed", "--start", 78, "--end", 112, "--json")
    assert json.loads(ran.out)["agreement"]["tilt_rms_deg"] == pytest.approx(4, abs=0.5)


def test_raw_logs_are_as_accurate_as_their_arrays(vaa, shared):
    """Scored as the arrays are: the geometric mean of the RMS difference from their reference, in their windows.

    One flight may differ either way, as a raw log adds the lever arm and the receiver's accuracy.
    """
    flights = json.loads((shared / "flights/flights.json").read_text())
    ratios = []
    for path in (path for path in sorted((shared / "logs").iterdir()) if path.stem in flights):
        arrays, flight = read_log(shared / f"flights/{path.stem}.npz"), flights[path.stem]
        expected = smooth(arrays.replace(velocity_delay=flight["velocity_delay"]))
        assert vaa("run", path, "-o", "out.npz").code == 0
        with np.load("out.npz") as result:
            raw = result["t"], np.column_stack([result[f"q{part}"] for part in "wxyz"])
        scored = arrays.between(*flight["window"])
        ratios.append(score(*raw, scored) / score(expected.t, expected.quaternion, scored))
    assert len(ratios) >= 5
    assert np.exp(np.log(ratios).mean(axis=0)).max() <= 1.05, ratios
    assert np.max(ratios) < 1.5, ratios


def score(t, quaternion, log):
    q = interpolate(log.onboard_t, t, quaternion)
    errors = metrics.tilt_error, metrics.heading_error
    return np.array([metrics.rms(error(q, log.onboard_quaternion)) for error in errors])
