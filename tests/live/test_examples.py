import runpy
from pathlib import Path

import numpy as np
import pytest

from tests.io.mavlink.wire import Sender, stream
from tests.live.programs import HOST, bound, packets, parse, running
from vaa.simulation import simulate

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_sensor_loop_ends_near_the_truth(capsys):
    runpy.run_path(str(EXAMPLES / "sensor_loop.py"))
    *_, report, result = capsys.readouterr().out.splitlines()
    assert report.endswith("TRACKING")
    assert float(result.split()[2]) < 3


def test_the_asyncio_example_asks_for_rates_and_follows_a_flight():
    flight = simulate("multirotor", duration=30, rate=50, seed=1)
    timed = stream(flight.log)
    with running(EXAMPLES / "asyncio_mavlink.py", HOST, 0) as example, bound() as vehicle:
        vehicle.connect((HOST, int(example.out.until("listening").split()[-1])))
        for second in range(30):
            vehicle.send(packets(message for t, message in timed if int(t) == second))
            words = example.out.until().split()
        vehicle.send(packets([Sender().heartbeat()] * 2))  # as after a reboot, with the IMU's stream off
        assert [parse(vehicle.recv(999))[0].param1 for _ in range(10)] == [105, 24, 29, 74, 1] * 2
    truth = flight.truth.euler[np.searchsorted(flight.truth.t, float(words[1]) - 1e-3)]
    difference = np.array(words[3:8:2], float) - np.degrees(truth)
    assert (difference + 180) % 360 - 180 == pytest.approx([0, 0, 0], abs=3)
    assert words[-1] == "TRACKING"
