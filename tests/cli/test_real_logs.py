import json

import numpy as np
import pytest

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
        aided = summary["log"]["fixes"] + summary["log"]["positions"] > 0
        assert ("Reason:    no GNSS velocity" in ran.err, summary["verdict"] == "poor") == (not aided, False), path.name


@pytest.mark.parametrize(
    ("name", "verdict", "told"),
    [
        ("devices/erle_rover_folder_61.bin", "poor", "the gyro turns where gravity does not: it is faulty"),
        ("devices/px4_fixedwing_f16.ulg", "good", "estimated from the motion"),
        ("logs/ap_copter_4.5.7_heavy_a.bin", "good", "jumped by 100° at 742."),
        ("logs/px4_quad_v1.15.ulg", "good", "40 g at 115.8 s"),
        ("logs/px4_v1.12_short_flight.ulg", "good", "32% of the IMU's samples are missing"),
        ("devices/px4_quad_mocap.ulg", "caution", "north is only"),
    ],
)
def test_the_verdict_on_a_real_flight(vaa, shared, name, verdict, told):
    ran = vaa("run", shared / name, "--json", "-v")
    assert (json.loads(ran.out)["verdict"], told in ran.err) == (verdict, True)


def test_the_papers_observer_on_a_real_flight(vaa, shared):
    ran = vaa("run", shared / "logs/px4_quad_v1.15.ulg", "--method", "fixed", "--start", 78, "--end", 112, "--json")
    assert json.loads(ran.out)["agreement"]["tilt_rms_deg"] == pytest.approx(4, abs=0.5)
