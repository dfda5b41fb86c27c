"""What a companion computer runs, which must need nothing but NumPy. `.ci/installs` runs it where there is no more."""

import numpy as np

import vaa

flight = vaa.simulation.simulate("multirotor", duration=40, rate=100, seed=1)
log, truth = flight.log, flight.truth.quaternion[-1]
observer = vaa.AdaptiveObserver()
taken = 0
for t, gyro, accel in zip(log.t, log.gyro, log.accel, strict=True):
    observer.update_imu(t, gyro, accel)
    while taken < len(log.velocity_t) and log.velocity_t[taken] <= t:
        observer.update_velocity(log.velocity_t[taken], log.velocity[taken])
        taken += 1

assert observer.status is vaa.Status.TRACKING, observer.status
last = observer.quaternion, vaa.AdaptiveObserver().run(log).quaternion[-1], vaa.smooth(log).quaternion[-1]
error = np.degrees(vaa.metrics.total_error(np.array(last), truth)).max()
assert error < 3, error
assert vaa.AdaptiveObserver.from_bytes(observer.to_bytes()).quaternion.tolist() == observer.quaternion.tolist()
print(f"NumPy {np.__version__} alone: within {error:.2f} degrees of the truth")
