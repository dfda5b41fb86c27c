"""`--at`, the camera, OpenDroneMap's file and the vehicle's axes, on a simulated flight whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import vaa
from tests.estimates import estimate, log
from tests.io.readers.ulog.writer import Topic, combined, gps, ulog
from tests.places import NOON, dated, placed
from vaa import InputError, Status, metrics, simulation
from vaa._base.geodesy import moved, to_local
from vaa._run.mapping import Survey
from vaa._run.time_lists import read_names, read_times
from vaa.cli import main
from vaa.io import writers

HOME = np.array([[47.0, 8.0, 500.0]])
PHOTOS = np.array([-5.0, 20.003, 24.507, 29.1])
T = np.arange(100) / 10


def with_photos(flight, t):
    onboard = flight._origin.onboard._replace(photos=(t, 10.0 + np.arange(len(t))))
    return dated(flight, flight.position_t, NOON + flight.position_t - flight.velocity_delay, onboard=onboard)


@pytest.fixture(scope="module")
def flight():
    """The log, and the truth."""
    sensors = simulation.Sensors.grade("industrial", position_rate=5, position_noise=0.02)
    flown = simulation.simulate("multirotor", 30, rate=100, sensors=sensors, seed=1)
    log = placed(flown.log, flown.log.position_t, moved(HOME.repeat(len(flown.log.position), 0), flown.log.position))
    return with_photos(log.replace(position_std=0.02), PHOTOS), flown.truth


@pytest.fixture
def images(tmp_path):
    (folder := tmp_path / "DCIM").mkdir()
    for name in "IMG_10.JPG", "IMG_9.JPG", "IMG_8.jpg", "IMG_11.JPG", "._IMG_9.JPG", "notes.md":
        (folder / name).touch()
    return folder


def pointing(line):
    """The directions of the view and of the image's top, as OpenDroneMap takes the angles of a line."""
    top, _, view = Rotation.from_euler("ZYX", np.array(line.split()[4:7], float), degrees=True).as_matrix().T
    return view, top


def test_a_camera_that_looks_right_and_down_from_the_wing(flight, images):
    (log, truth), offset = flight, [0.5, 2.0, 0.1]
    result = vaa.run(log, at="camera", images=images, camera_offset=offset, camera_mounting=[0, 45, 90], frame="enu")
    result.odm(images.parent / "geo.txt")
    system, *lines = (images.parent / "geo.txt").read_text().splitlines()
    assert [system, *(line.split()[0] for line in lines)] == ["EPSG:4326", "IMG_9.JPG", "IMG_10.JPG", "IMG_11.JPG"]
    true = truth.at(PHOTOS[1:])
    for line, body, position in zip(lines, true.matrix, true.position, strict=True):
        assert_allclose(pointing(line), np.array([[0, 1, 1], [0, 1, -1]]) @ body.T / np.sqrt(2), atol=0.005)
        place = np.array(line.split()[1:4], float)[[1, 0, 2]]
        assert_allclose(to_local(np.vstack([HOME, place]))[1], position + body @ offset, atol=0.05)
    assert_array_equal(result.estimate.table()["number"], [11, 12, 13])
    assert any(note.startswith("no row for 1 of 4 photos (number 10)") for note in result.summary["row_notes"])


def level(statuses=((0, Status.TRACKING),), **fields):
    flight = with_photos(placed(log(T), T, HOME.repeat(len(T), 0)), np.array([1.0, 5.05]))
    return estimate(T, statuses, position=np.zeros((len(T), 3)), **fields)._located(flight), flight


def geolocation(tmp_path, result, names="a.jpg\nb.jpg", **camera):
    (tmp_path / "names").write_text(names)
    rows, notes = Survey(at="camera", images=tmp_path / "names", **camera).rows(*result)
    writers.write_geolocation(tmp_path / "geo.txt", rows)
    return (tmp_path / "geo.txt").read_text().splitlines()[1:], notes


@pytest.mark.parametrize(
    ("yaw", "mounting", "view", "top"),
    [
        (0, [0, 0, 0], [0, 0, 1], [1, 0, 0]),
        (-90, [0, 0, 0], [0, 0, 1], [0, -1, 0]),
        (0, [0, 0, 90], [0, 0, 1], [0, 1, 0]),
        (90, [0, 90, 0], [0, 1, 0], [0, 0, -1]),
    ],
)
def test_the_mountings_in_the_manual(tmp_path, yaw, mounting, view, top):
    lines, _ = geolocation(tmp_path, level(yaw=yaw), camera_mounting=mounting)
    assert_allclose(pointing(lines[0]), [view, top], atol=1e-4)


def test_angles_that_are_not_known_are_not_written(tmp_path):
    result, flight = level([(0, Status.HEADING_UNKNOWN), (3, Status.TRACKING)], yaw=-90)
    result = replace(result, _track=result._track._replace(position_std=np.tile([1.0, 2, 3], (2, 1))))
    lines, notes = geolocation(tmp_path, (result, flight), camera_mounting=[0, 0, 0])
    assert lines == [
        "a.jpg 8.000000000 47.000000000 500.000 nan nan nan 2.000 3.000",
        "b.jpg 8.000000000 47.000000000 500.000 270.000 0.000 0.000 2.000 3.000",
    ]
    assert notes == ["heading or tilt is not known at 1 of 2 photos: see their status and σ"]
    lines, notes = geolocation(tmp_path, level())
    assert (lines[1].split()[4:], "--odm writes no angles" in notes[0]) == (["nan"] * 3, True)


def test_a_camera_on_a_turning_vehicle_moves_with_it():
    result, flight = level(yaw=np.degrees(0.2 * T))
    rows, _ = Survey(at=[0.05], camera_offset=[0, 10, 0], mounting=[0, 0, 90]).rows(result, flight)
    assert_allclose([rows.position[0], rows.velocity[0] - [1, 2, 3]], [[10, 0.1, 0], [-0.02, 2, 0]], atol=1e-3)


@pytest.mark.parametrize(
    ("names", "cause"),
    [("a.jpg", "1 image for 2 photos"), ("a.jpg\nmy b.jpg", "cannot take the name 'my b.jpg'"), ("\n", "is empty")],
)
def test_names_that_do_not_fit_are_refused(tmp_path, names, cause):
    with pytest.raises(InputError, match=cause):
        geolocation(tmp_path, level(), names)
    assert not (tmp_path / "geo.txt").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"at": [50, 60]}, r"no time lies within the result, which runs from 0.000 to 9.900 s \(2024-05-01T12"),
        ({"at": "camera", "rate": 1}, "give only one"),
        ({"camera_offset": [0, 0, 1]}, "--camera-offset has no effect without --at"),
        ({"mounting": "auto"}, "mounting was not estimated"),
        ({"mounting": [0, 0]}, r"mounting \(roll, pitch and yaw in degrees\) must have shape"),
    ],
)
def test_options_that_cannot_be_met(options, cause):
    with pytest.raises(InputError, match=cause):
        Survey(**options).rows(*level())


def test_an_imu_that_is_mounted_askew_gives_the_vehicles_attitude():
    mounting = Rotation.from_euler("ZYX", [120, -10, 175], degrees=True)
    flown = simulation.simulate("multirotor", 30, rate=100, sensors=simulation.Sensors.grade("industrial"), seed=1)
    log = flown.log.replace(gyro=flown.log.gyro @ mounting.as_matrix(), accel=flown.log.accel @ mounting.as_matrix())
    result = vaa.run(log, mounting=[175, -10, 120], rate=10).estimate
    assert np.degrees(metrics.total_error(result, flown.truth.at(result.t)).max()) < 0.5
    assert_allclose(result.table()["vx_m_s"], flown.truth.at(result.t).body_velocity[:, 0], atol=0.1)


NOON_TEXT = np.array(["2024-05-01T12:00:01.5", "2024-05-01T12:00:02"], "datetime64[us]")


@pytest.mark.parametrize(
    ("text", "times", "names"),
    [
        ("1.5\n2\n", [1.5, 2], None),
        ("# frames\r\n\r\n  1.5   a.jpg\r\n2e0 b.jpg", [1.5, 2], ["a.jpg", "b.jpg"]),
        (",t\n0,1.5\n1,2.0\n", [1.5, 2], None),
        ('"Image";"Time (s)";iso\n"a; 1.jpg";1,5;100\nb.jpg;2;200\n;;\n', [1.5, 2], ["a; 1.jpg", "b.jpg"]),
        ("2024-05-01 12:00:01.5\n2024-05-01 14:00:02+02:00\n", NOON_TEXT, None),
        ("a.jpg 2024-05-01 12:00:01.5\nb.jpg 2024-05-01T12:00:02Z\n", NOON_TEXT, ["a.jpg", "b.jpg"]),
        (
            "SourceFile,SubSecDateTimeOriginal\nD/a.jpg,2024:05:01 12:00:01.50\nD/b.jpg,2024:05:01 12:00:02\n",
            NOON_TEXT,
            ["a.jpg", "b.jpg"],
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_as_people_save_it(tmp_path, text, times, names, encoding):
    (tmp_path / "list").write_bytes(text.encode(encoding))
    found = read_times(tmp_path / "list")
    assert_array_equal(found.times, times)
    assert found.names == names


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time\n", "lists no times"),
        ("1,5\n2,5\n", "cannot tell which column"),
        ("1\n\nsoon\n", "line 3: each line needs a time"),
        ("1 a.jpg\n2\n", "line 2"),
        ("2024-13-01T12:00:00\n", "is not a date and time"),
        ("12:00:01\n5\n", "cannot tell which column"),
    ],
)
def test_a_list_that_is_unclear_is_refused(tmp_path, text, cause):
    (tmp_path / "list").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_times(tmp_path / "list")


def test_a_folders_images_are_in_the_order_of_their_numbers(images):
    assert read_names(images) == ["IMG_8.jpg", "IMG_9.JPG", "IMG_10.JPG", "IMG_11.JPG"]


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    simulation.simulate(duration=10, rate=100).save("flight.npz")
    (tmp_path / "times.csv").write_text("5.005\n99\n2\n")
    assert main(["run", "flight.npz", "--at", "times.csv", "--mounting", "0", "0", "-90", "-o", "a.csv"]) == 0
    rows = vaa.load("a.csv")
    assert (rows.t.tolist(), rows.table()["number"].tolist(), rows.body) == ([5.005, 2], [1, 3], "vehicle")
    assert "no row for 1 of 3 times (number 2)" in capsys.readouterr().err
    for flags, cause in {
        "--at times.csv -o times.csv": "times.csv is an input",
        "--at camera -o a.csv": "the log records no photos",
        "--at times.csv --odm geo.txt": "needs latitude and longitude",
        "--at camera --odm geo.txt": "--odm needs --at camera with --images",
    }.items():
        assert main(["run", "flight.npz", *flags.split()]) != 0
        assert cause in capsys.readouterr().err


def test_from_a_px4_log_to_the_geolocation_file(tmp_path, flight, images):
    (log, truth), places = flight, flight[0]._origin.geodetic[1]
    fields = dict(zip(("double latitude_deg", "double longitude_deg", "double altitude_msl_m"), places.T, strict=True))
    t = log.position_t - log.velocity_delay
    fixes = gps(100 + t + 0.11, truth.at(t.clip(0, 30)).velocity, **fields, **{"float eph": 0.02, "float epv": 0.02})
    photos = Topic("camera_capture", 100 + np.array([15.0, 20, 25, 29]), {"uint32_t seq": np.arange(4)})
    (tmp_path / "a.ulg").write_bytes(ulog([combined(100 + log.t, log.gyro, log.accel), fixes, photos]))
    flags = "--at", "camera", "--images", images, "--camera-mounting", 0, 90, 0, "--odm", tmp_path / "geo.txt"
    assert main(["run", str(tmp_path / "a.ulg"), *map(str, flags)]) == 0
    last, true = (tmp_path / "geo.txt").read_text().splitlines()[-1], truth.at(29)
    assert_allclose(pointing(last)[0], true.matrix[0, :, 0], atol=0.01)
    place = np.array(last.split()[1:4], float)[[1, 0, 2]]
    assert_allclose(to_local(np.vstack([HOME, place]))[1], true.position[0], atol=0.1)
