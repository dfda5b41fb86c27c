"""The download and the conversion of the public recordings, against a server on loopback with files that we wrote."""

import hashlib
import re
import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

import vaa
from bench import __main__ as command
from bench import cases, public
from vaa._base import rotations
from vaa.simulation import Sensors, simulate

COMMIT = "0" * 40


@pytest.fixture
def host(tmp_path, monkeypatch):
    """Serves tmp_path/host. Its `asked` lists the paths that were requested."""

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            server.asked.append(self.path)

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "host")) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def listed(tmp_path):
    """One simulated flight in EuRoC's layout. Its poses are 20 ms late, and their body is turned by 2°."""
    flight = simulate(duration=30, rate=100, sensors=Sensors(position_rate=1))
    log, truth = flight.log, flight.truth.to_frame("enu")
    seen = rotations.multiply(truth.quaternion, rotations.from_rotation_vector(np.radians([2, 0, 0])))
    tables = {
        "imu": (log.t, np.hstack([rotations.swap_body(log.gyro), rotations.swap_body(log.accel)])),
        "poses": (truth.t + 0.02, np.hstack([truth.position, seen])),
    }
    files, folder = {}, tmp_path / "host/owner/data" / COMMIT
    folder.mkdir(parents=True)
    for role, (t, values) in tables.items():
        lines = [",".join(map(str, [10**18 + round(stamp * 1e9), *row])) for stamp, row in zip(t, values, strict=True)]
        data = "\n".join(["#timestamp", *lines]).encode()
        (folder / f"{role} 1.csv").write_bytes(data)
        sha256 = hashlib.sha256(data).hexdigest()
        files[role] = {"repository": "owner/data", "commit": COMMIT, "path": f"{role} 1.csv", "sha256": sha256}
    alignment = {"imu_rotation_deg": [180, 0, 0], "time_offset_s": 0.02, "mounting_deg": [-2, 0, 0]}
    return {"room": {"group": "truth", "format": "euroc", "window": [10, 29], **alignment, "files": files}}


def test_a_recording_is_downloaded_once_converted_and_aligned(tmp_path, host, listed):
    for _ in range(2):
        assert public.fetch(tmp_path / "got", host.url, listed) == {}
    assert host.asked == [f"/owner/data/{COMMIT}/{role}%201.csv" for role in ("imu", "poses")]
    (case,) = cases.recorded(tmp_path / "got", "truth", "velocity")
    assert case.reference_t[[0, -1]] == pytest.approx([10, 29], abs=0.02)
    assert max(case.score(vaa.smooth(case.log))) < 0.4

    listed["room"]["mounting_deg"] = [0, 0, 0]
    public.fetch(tmp_path / "got", host.url, listed)
    (case,) = cases.recorded(tmp_path / "got", "truth", "velocity")
    assert (len(host.asked), case.score(vaa.smooth(case.log)).tilt) == (2, pytest.approx(2, abs=0.3))


@pytest.mark.parametrize(("change", "cause"), [({"sha256": "1" * 64}, "does not match"), ({"path": "gone"}, "404")])
def test_a_file_that_differs_or_is_gone_is_refused_and_the_others_are_kept(tmp_path, host, listed, change, cause):
    files = listed["room"]["files"]
    listed = {"bad": listed["room"] | {"files": files | {"poses": files["poses"] | change}}} | listed
    failures = public.fetch(tmp_path / "got", host.url, listed)
    assert list(failures) == ["bad"]
    assert cause in failures["bad"]
    assert [case.name for case in cases.load(tmp_path / "got/truth")] == ["room"]


def test_the_command_gets_them_itself_and_fails_if_it_cannot(tmp_path, host, listed, monkeypatch, capsys):
    monkeypatch.delenv("VAA_SHARED", raising=False)
    monkeypatch.setattr(public, "LISTED", listed)
    monkeypatch.chdir(tmp_path)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert command.main(["accuracy", "--host", f"http://127.0.0.1:{closed.getsockname()[1]}"]) == 1
    assert re.search("Not fetched: room .* could not be reached.*measured nothing", capsys.readouterr().out, re.DOTALL)
    assert command.main(["accuracy", "--host", host.url]) == 0
    assert re.search(r"\| room +\| 10 to 29 +\| 0\.", capsys.readouterr().out)


def test_every_recording_is_pinned_and_credited():
    for entry in public.LISTED.values():
        assert {"window", "credit", "licence"} <= entry.keys()
        for file in entry["files"].values():
            assert re.fullmatch("[0-9a-f]{40} [0-9a-f]{64}", f"{file['commit']} {file['sha256']}")
