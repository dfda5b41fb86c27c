"""What was written against a release, or stored with it, still works. make.py made the data with each release."""

import csv
import io
import json
import pickle
import tarfile
from contextlib import closing
from operator import attrgetter
from pathlib import Path, PurePosixPath

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vaa
from tests.released import interface
from tests.released.make import KEPT
from vaa import Status, metrics
from vaa._base import rotations
from vaa._base.files import is_own_output
from vaa._run.batch import _table
from vaa._run.batch._journal import Journal
from vaa._run.batch._workers import Job
from vaa._run.pipeline import Options, Outputs
from vaa.simulation import simulate

RELEASES = ("0.1", "0.1-e3ad039")
STORED = {}
for release in RELEASES:
    with tarfile.open(Path(__file__).parent / f"{release}.tar.xz") as archive:
        STORED |= {f"{release}/{entry.name}": archive.extractfile(entry).read() for entry in archive}
INTERFACES = {release: json.loads(STORED[f"{release}/interface.json"]) for release in RELEASES}

SCENES = {
    "new": Status.STARTING,
    "starting": Status.STARTING,
    "searching": Status.HEADING_UNKNOWN,
    "tracking": Status.TRACKING,
    "coasting": Status.COASTING,
    "gravity only": Status.GRAVITY_ONLY,
    "recovering": Status.RECOVERING,
    "magnetometer": Status.TRACKING,
    "positions": Status.TRACKING,
    "positions coasting": Status.COASTING,
    "positions alone": Status.TRACKING,
    "headings": Status.TRACKING,
    "every aid": Status.TRACKING,
}
every_release = pytest.mark.parametrize("release", RELEASES)
both_forms = pytest.mark.parametrize("form", ["state", "pickle"])


def arrays(name):
    return dict(np.load(io.BytesIO(STORED[f"{name}.npz"])))


def stored(*patterns):
    """The names that match, without their suffix."""
    return [name.rsplit(".", 1)[0] for name in STORED if any(map(PurePosixPath(name).match, patterns))]


def restored(name, form):
    """The observer, what the release made of it, and the log that follows."""
    scene, kind = name.rsplit("/", 1)
    observer = (getattr(vaa, kind).from_bytes if form == "state" else pickle.loads)(STORED[f"{name}.{form}"])
    assert type(observer) is getattr(vaa, kind)
    return observer, arrays(name), vaa.Log(**arrays(f"{scene}/log"))


@pytest.mark.parametrize("name", stored("Observer.state", "TwoPairObserver.state"))
@both_forms
def test_a_saved_observer_continues_as_released(name, form):
    observer, released, log = restored(name, form)
    for member in ("quaternion", "velocity", "z"):
        assert_allclose(getattr(observer, member), released[f"saved_{member}"], rtol=0, atol=1e-12)
    estimate = observer.run(log, magnetometer=True)[KEPT]
    assert_allclose(estimate.quaternion, released["quaternion"], rtol=0, atol=1e-9)
    assert_allclose(estimate.velocity, released["velocity"], rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", stored("AdaptiveObserver.state"))
@both_forms
def test_a_saved_adaptive_observer_keeps_its_status_and_continues_within_its_std(name, form):
    observer, released, log = restored(name, form)
    assert observer.status == released["saved_status"] == SCENES[name.split("/")[1]]
    for member in ("quaternion", "velocity", "position", "gyro_bias", "accel_bias", "jump_count"):
        if f"saved_{member}" in released:
            assert_allclose(getattr(observer, member), released[f"saved_{member}"], rtol=0, atol=1e-9)
    for member in ("gyro_scale.value", "lever_arm.value", "delay.value"):
        if f"saved_{member}" in released:
            assert_allclose(attrgetter(member)(observer.calibration), released[f"saved_{member}"], rtol=0, atol=1e-9)
    assert_allclose(observer.attitude_std, released["saved_attitude_std"], rtol=0.1)
    assert observer.from_bytes(observer.to_bytes()).to_bytes() == observer.to_bytes()

    estimate = observer.run(log, magnetometer=True)[KEPT]
    assert estimate.status[-1] in (released["status"][-1], Status.TRACKING)
    std = np.maximum(estimate.attitude_std, released["attitude_std"])
    tilt_std = np.hypot(std[:, 0], std[:, 1])
    assert np.all(metrics.tilt_error(estimate, released["truth"]) < 4 * tilt_std)
    turn = rotations.to_rotation_vector(rotations.multiply(estimate.quaternion, rotations.conjugate(released["truth"])))
    assert np.all(np.abs(turn[:, 2]) < 4 * std[:, 2])

    # It also stays near the release's own estimate: both began from one state, and have seen the same data since.
    assert np.all(metrics.tilt_error(estimate, released["quaternion"]) < 1.5 * tilt_std)
    assert np.all(metrics.heading_error(estimate, released["quaternion"]) < 1.5 * std[:, 2])
    if "position" in released:
        assert_allclose(estimate.position, released["position"], rtol=0, atol=0.5)


@pytest.mark.parametrize("name", stored("others/*.pickle"))
def test_a_pickle_opens_whole(name):
    thing = pickle.loads(STORED[f"{name}.pickle"])
    assert type(thing).__name__ == name.split("/")[-1].split()[0]
    for member, value in arrays(name).items():
        found = np.asarray(attrgetter(member)(thing))
        if name == "0.1/others/Estimate smooth" and member in ("attitude_std", "gyro_bias", "accel_bias", "excitation"):
            # These are stored for each fix, three rows apart. The release interpolated them, and now they are held.
            assert_allclose(found, value, rtol=0, atol=np.abs(value[3:] - value[:-3]).max(), err_msg=member)
        elif value.dtype.kind == "f":  # some are computed again
            assert_allclose(found, value, rtol=1e-12, atol=1e-12, err_msg=member)
        else:
            assert_array_equal(found, value, err_msg=member)
    for member in dir(type(thing)):  # those that later releases added, too
        assert member.startswith("_") or hasattr(thing, member)
    assert repr(pickle.loads(pickle.dumps(thing))) == repr(thing)


@every_release
def test_pickles_can_be_worked_with(release):
    log, settings, sensors, motion, estimate = (
        pickle.loads(STORED[f"{release}/others/{name}.pickle"])
        for name in ("Log", "Settings", "Sensors", "Motion", "Estimate used")
    )
    assert settings == vaa.Settings(gyro_noise=1e-3, coast_time=np.inf)
    assert len(vaa.smooth(log.between(1, 2.5).replace(velocity_delay=0), settings)) == 38
    assert len(vaa.AdaptiveObserver(settings).run(log)) == len(log)
    assert simulate(motion, 2, sensors=sensors).log.velocity_delay == 0.1
    assert list(estimate[5:9].to_frame("ned").table())[:21] == INTERFACES["0.1"]["columns"]["adaptive ned"]


@every_release
def test_every_name_is_there_and_takes_its_arguments_in_their_order(release):
    current = interface.names()
    assert not INTERFACES[release]["names"].keys() - current.keys()
    for name, then in INTERFACES[release]["names"].items():
        if then is not None:
            now = current[name]
            assert now["positional"][: len(then["positional"])] == then["positional"], name
            assert set(then["keyword"]) <= {*now["positional"], *now["keyword"]}, name
            assert set(now["required"]) <= set(then["required"]), name


@every_release
@pytest.mark.parametrize("command", interface.COMMANDS)
def test_every_flag_is_there_with_its_choices(release, command):
    current = interface.flags(command)
    for flag, choices in INTERFACES[release]["flags"].get(command, {}).items():
        assert not current[flag] or set(choices) <= set(current[flag]), flag


@every_release
def test_new_columns_come_after_the_released_ones(release):
    current = interface.columns()
    for kind, columns in INTERFACES[release]["columns"].items():
        assert current[kind][: len(columns)] == columns


@every_release
def test_the_statuses_and_the_c_interface_stay(release):
    assert all(Status[name] == number for name, number in INTERFACES[release]["statuses"].items())
    assert set(INTERFACES[release]["c"]) <= set(interface.c_interface())


@pytest.fixture
def files(tmp_path):
    """A folder of the files that the release e3ad039 wrote."""
    for name, data in STORED.items():
        if name.startswith("0.1-e3ad039/files/"):
            (tmp_path / PurePosixPath(name).name).write_bytes(data)
    return tmp_path


def test_an_npz_log_opens_whole(files):
    log = vaa.read(files / "flight.npz")
    for member, value in arrays("0.1-e3ad039/held/flight").items():
        if member != "notes":
            assert_allclose(getattr(log, member), value, rtol=0, atol=1e-12, err_msg=member)


@pytest.mark.parametrize("method", ["smooth", "adaptive", "fixed"])
@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "npz", "tum"])
def test_a_result_file_opens_whole(files, method, suffix):
    assert is_own_output(files / f"{method}.{suffix}")
    estimate, held = vaa.load(files / f"{method}.{suffix}"), arrays(f"0.1-e3ad039/held/{method}")
    assert estimate.frame == held["frame"]
    others = () if suffix == "tum" else ("velocity", "attitude_std", "gyro_bias", "accel_bias", "status")
    for member in held.keys() & {"t", "quaternion", "position", *others}:
        assert_allclose(getattr(estimate, member), held[member], rtol=0, atol=1e-6, err_msg=member)


def test_a_pickled_result_can_be_printed_and_saved(tmp_path):
    result = pickle.loads(STORED["0.1-e3ad039/others/Result.pickle"])
    assert result.summary["headline"] in str(result)
    result.save(tmp_path / "result.npz")
    assert_allclose(np.load(tmp_path / "result.npz")["t"], result.estimate.t)


def test_the_summary_keeps_its_keys(files):
    def assert_kept(released, current):
        assert released.keys() <= current.keys()
        for key, value in released.items():
            if isinstance(value, dict):
                assert_kept(value, current[key])

    assert_kept(json.loads((files / "summary.json").read_bytes()), vaa.run(files / "flight.npz").summary)


def test_a_batch_journal_gives_the_released_table(files):
    entry = json.loads((files / ".table.csv.journal").read_bytes().splitlines()[1])
    job = Job("flight.npz", [entry["log"]], Options(), Outputs())
    with closing(Journal(str(files / "table.csv"), restart=False)) as journal:
        _table.write(str(files / "again.csv"), [(job, journal.get(job, entry["fingerprint"]))])
    (released,), (again,) = (
        csv.DictReader((files / name).read_text("utf-8").splitlines()) for name in ("table.csv", "again.csv")
    )
    assert list(again.items())[: len(released)] == list(released.items())
