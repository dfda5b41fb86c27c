"""A plain sensor loop. A simulated flight stands in for the drivers: put your own in `read_sensors`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import vaa

GNSS_DELAY = 0.11  # s from when a fix is true until it arrives

flight = vaa.simulation.simulate("multirotor", duration=60, sensors=vaa.simulation.Sensors(delay=GNSS_DELAY))


def read_sensors() -> Iterator[tuple[Any, ...]]:
    """Yield each IMU sample, with the fixes that have arrived since the last, each as (arrival time, velocity)."""
    log, taken = flight.log, 0
    for t, gyro, accel in zip(log.t, log.gyro, log.accel, strict=True):
        arrived = np.searchsorted(log.velocity_t, t, side="right")
        yield t, gyro, accel, zip(log.velocity_t[taken:arrived], log.velocity[taken:arrived], strict=True)
        taken = arrived


observer = vaa.AdaptiveObserver()
next_report = 0.0
for t, gyro, accel, fixes in read_sensors():
    observer.update_imu(t, gyro, accel)
    for arrival, velocity in fixes:
        observer.update_velocity(arrival - GNSS_DELAY, velocity)
    if t >= next_report:
        next_report = t + 5
        roll, pitch, yaw = np.degrees(observer.euler)
        print(f"t {t:5.1f} s  roll {roll:6.1f}  pitch {pitch:6.1f}  yaw {yaw:6.1f}  {observer.status.name}")

error = vaa.metrics.total_error(observer.quaternion, flight.truth.quaternion[-1])
print(f"final error: {np.degrees(error).item():.2f} degrees")
