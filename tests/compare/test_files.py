"""Every kind of file gives the figures of the arrays that it was written from."""

import gzip

import numpy as np
import pytest

import vaa
from vaa import InputError, compare, simulation

FIGURES = ("tilt_rms_deg", "heading_rms_deg")


@pytest.fixture(scope="module")
def flight():
    return simulation.simulate(duration=30, rate=50, sensors=simulation.Sensors(position_rate=5), seed=2)


@pytest.fixture(scope="module")
def result(flight):
    return vaa.run(flight.log)


def assert_alike(found, expected, *more):
    for key in (*FIGURES, *more):
        assert found.summary[key] == pytest.approx(expected.summary[key], abs=2e-4), key


def saved(path, header, *columns, separator=",", formats="%.9f"):
    np.savetxt(path, np.column_stack(columns), formats, separator, header=header, comments="")
    return path


@pytest.mark.parametrize("frame", ["ned", "enu"])
@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "npz", "tum"])
def test_our_own_results(tmp_path, flight, result, suffix, frame):
    vaa.run(flight.log, frame=frame).save(tmp_path / f"result.{suffix}")
    found, expected = compare(tmp_path / f"result.{suffix}", flight.truth), compare(result, flight.truth)
    assert_alike(found, expected, "position_rms_m", *(() if suffix == "tum" else ("velocity_rms_m_s", "misleading_s")))
    assert not found.summary["notes"]
    for name, honesty in ({} if suffix == "tum" else expected.summary["std"]).items():
        assert found.summary["std"][name] == pytest.approx(honesty, abs=1e-3)


@pytest.mark.parametrize("header", ["", "# ground truth\n# timestamp tx ty tz qx qy qz qw"])
@pytest.mark.parametrize(("frame", "told"), [("enu", "z up"), ("ned", "z down")])
def test_tum_in_either_frame(tmp_path, flight, result, header, frame, told):
    truth = flight.truth.to_frame(frame)
    path = saved(
        tmp_path / "truth.txt", header, truth.t, truth.position, truth.quaternion[:, [1, 2, 3, 0]], separator=" "
    )
    found = compare(result, path)
    assert_alike(found, compare(result, flight.truth), "position_rms_m")
    assert told in found.summary["notes"][0]
    assert not compare(result, path, reference_frame=frame).summary["notes"]
    assert compare(result, path, reference_frame={"ned": "enu", "enu": "ned"}[frame]).summary["tilt_rms_deg"] > 10


@pytest.mark.parametrize("has_header", [True, False])
def test_euroc(tmp_path, flight, result, has_header):
    truth, start = flight.truth.to_frame("enu"), 1413394882 * 10**9
    names = (
        [f"p_RS_R_{a} [m]" for a in "xyz"] + [f"q_RS_{a} []" for a in "wxyz"] + [f"v_RS_R_{a} [m s^-1]" for a in "xyz"]
    )
    rows = zip(truth.t, np.hstack([truth.position, truth.quaternion, truth.velocity]), strict=True)
    lines = [",".join([str(start + round(t * 1e9)), *(f"{value:.9f}" for value in row)]) for t, row in rows]
    (tmp_path / "data.csv").write_text("\n".join([", ".join(["#timestamp", *names])] * has_header + lines) + "\n")
    with pytest.raises(InputError, match="if their clocks differ, add --align time"):
        compare(result, tmp_path / "data.csv")
    found = compare(result, tmp_path / "data.csv", align="time").summary
    assert found["time_offset_s"] == pytest.approx(1413394882, abs=0.002)
    for key in (*FIGURES, "velocity_rms_m_s", "position_rms_m"):
        assert found[key] == pytest.approx(compare(result, flight.truth).summary[key], abs=0.02), key


@pytest.mark.parametrize(
    ("header", "time_scale", "angle_scale"),
    [
        ("t,roll_deg,pitch_deg,yaw_deg", 1, 180 / np.pi),
        ("Time (ms),Roll (rad),Pitch (rad),Yaw (rad)", 1e3, 1),
        ("timestamp,roll,pitch,heading", 1e6, 180 / np.pi),
        ("time,phi,theta,psi", 1, 1),
    ],
)
def test_a_plain_table_of_euler_angles(tmp_path, flight, result, header, time_scale, angle_scale):
    path = saved(tmp_path / "ins.csv", header, flight.truth.t * time_scale, flight.truth.euler * angle_scale)
    assert_alike(compare(result, path), compare(result, flight.truth))


def test_a_table_as_a_spreadsheet_saves_it_or_packed_or_in_memory(tmp_path, flight, result):
    truth, expected = flight.truth, compare(result, flight.truth)
    text = saved(tmp_path / "a.csv", "t,qw,qx,qy,qz,vn,ve,vd", truth.t, truth.quaternion, truth.velocity).read_text()
    (tmp_path / "b.csv").write_bytes(text.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16"))
    (tmp_path / "c.csv.gz").write_bytes(gzip.compress(text.encode()))
    for source in (tmp_path / "a.csv", tmp_path / "b.csv", tmp_path / "c.csv.gz", truth.table()):
        assert_alike(compare(result, source), expected, "velocity_rms_m_s")


def test_a_logs_onboard_attitude(tmp_path, flight, result):
    flight.save(tmp_path / "flight.npz")
    found = compare(result, tmp_path / "flight.npz")
    assert_alike(found, compare(result, flight.truth))
    assert found.summary["notes"] == ["flight.npz: took its truth"]
    with pytest.raises(InputError, match="no onboard attitude"):
        compare(flight.log, flight.truth)


def test_rows_that_cannot_be_used_are_counted(flight, result):
    table = {name: np.append(column, column[:3]) for name, column in flight.truth.table().items()}
    table["qw"][100:110] = np.nan
    notes = compare(result, table).summary["notes"]
    assert [note.split(": ")[1][:19] for note in notes] == ["left out 10 of 1504", "left out 3 of 1504 "]


def test_latitude_and_longitude_are_compared_across_the_date_line():
    t = np.arange(100.0)
    table = {"t": t, "roll_deg": 0 * t, "pitch_deg": 0 * t, "yaw_deg": 0 * t, "lat": 0 * t, "lon": 179.9995 + 1e-5 * t}
    other = table | {"t": t + 0.5, "lat": 0 * t + 1e-5, "lon": (table["lon"] + 0.5e-5 + 180) % 360 - 180}
    assert compare(other, table).summary["position_max_m"] == pytest.approx(1.106, abs=0.001)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("just some words\n", "no table of numbers"),
        ("t,gx,gy,gz\n0,1,2,3\n1,1,2,3\n", "needs a time and an attitude"),
        ("t,qw,qx,qy,qz\n0,0,0,0,0\n1,0,0,0,0\n", "0 of 2 rows"),
        ("t,qw,qx,qy,qz\n", "0 of 0 rows"),
        ("t,roll (gon),pitch (gon),yaw (gon)\n0,0,0,0\n1,0,0,0\n", "unit 'gon'"),
    ],
)
def test_a_file_that_is_no_trajectory_is_refused_with_the_cause(tmp_path, result, text, cause):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        compare(result, tmp_path / "bad.csv")


def test_a_result_with_a_date_meets_a_reference_that_is_stamped_in_utc(tmp_path, flight, result):
    table = result.estimate.table() | {
        "utc": np.datetime64("2025-02-10T12:00") + (flight.log.t * 1e6).round().astype("m8[us]")
    }
    reference = flight.truth.table() | {"t": flight.truth.t + 1739188800}
    found = compare(table, reference)
    assert_alike(found, compare(result, flight.truth))
    assert "matched by UTC" in found.summary["notes"][0]
