"""Ordinary use of vaa, as a program that `make lint` gives to mypy and that test_python.py runs."""

from contextlib import suppress
from pathlib import Path
from typing import assert_type

import numpy as np

import vaa
from vaa.live import MavlinkAdapter

flight = vaa.simulation.simulate(duration=20, rate=50)
flight.save("flight.ulg")
Path("imu.csv").write_text("t,gx,gy,gz,ax,ay,az\n0,0,0,0,0,0,-4096\n0.01,0,0,0,0,0,-4096\n")
print(vaa.read(Path("imu.csv"), units={"gyro": "deg/s", "accel": 9.81 / 4096}).accel[0])
print(vaa.Log([0.0, 0.01], np.zeros((2, 3)), [[0, 0, -9.8]] * 2).t[0])
log = flight.log.replace(position_t=flight.truth.t, position=np.cumsum(flight.truth.velocity, axis=0) / 50)

smoothed = vaa.smooth(log, vaa.Settings(gyro_noise=1e-3))
print(smoothed.attitude_std[0], smoothed.gyro_bias[-1, 2], smoothed.position[:, 0], smoothed.acceleration.mean())
print(smoothed.calibration.delay.value * 1000, smoothed.innovations.normalised.mean())
t, residual, weight = smoothed.innovations

causal = vaa.AdaptiveObserver().run(log)
tracking = causal[causal.status == vaa.Status.TRACKING]
print(tracking.to_frame("enu").euler[0], causal[10:].table()["yaw_deg"], causal[np.argmax(causal.excitation)])
print(vaa.metrics.rms(vaa.metrics.tilt_error(causal, flight.truth)))
if (fixed := vaa.TwoPairObserver().run(log)).status is None:
    print(fixed.z[0])

observer = vaa.AdaptiveObserver(attitude=(1, 0, 0, 0))
observer.update_imu(0.0, [0, 0, 0], np.array([0, 0, -9.8]))
assert_type(observer.status, vaa.Status)
assert_type(MavlinkAdapter().observer.status, vaa.Status)
print(MavlinkAdapter(vaa.Observer()).observer.z)

result = vaa.run("flight.ulg", method="adaptive", lever_arm=(0, 0, 0))
print(result.estimate.attitude_std[0], result.log.t[0], result.summary["delay"]["seconds"])
result.save("attitude.parquet")
result.report(Path("flight.html"))

with suppress(AttributeError):  # The types are still checked: mypy rejects an `ignore` that is not needed.
    smoothed.attitude_std.no_such_method()  # type: ignore[union-attr]
