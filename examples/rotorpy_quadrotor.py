"""Fly rotorpy's quadrotor on vaa's estimate alone: take-off, a figure of eight, 70 s without GNSS, and the return.

    pip install scipy && pip install --no-deps rotorpy    # the rest of what it requires is not needed here
    python rotorpy_quadrotor.py [SEED]

It shows what a controller must do: wait for the status, and move its setpoint along with each jump of the estimate.
"""

import sys
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.hummingbird_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor
from scipy.spatial.transform import Rotation

import vaa

STEP, GRAVITY, GNSS_DELAY = 0.01, 9.81, 0.1  # s, m/s², s
HEIGHT, WIDTH, LAP = 15.0, 20.0, 25.0  # m, m and s: the figure of eight
TAKE_OFF, OUTAGE, END = 3.0, (45.0, 115.0), 135.0  # s


class Sensors:
    """A consumer-grade IMU, a barometer at 20 Hz, and a receiver at 5 Hz. All are in rotorpy's axes: FLU and ENU."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.noise = rng.normal
        self.gyro_bias, self.accel_bias = rng.normal(0, 0.005, 3), rng.normal(0, 0.1, 3)
        self.position_error, self.height_error = np.zeros(3), rng.normal(0, 50)
        self.past: deque[dict[str, Any]] = deque(maxlen=round(GNSS_DELAY / STEP) + 1)

    def feed(self, observer: vaa.AdaptiveObserver, step: int, before: dict[str, Any], after: dict[str, Any]) -> None:
        t, start = step * STEP, Rotation.from_quat(before["q"])
        turn = (start.inv() * Rotation.from_quat(after["q"])).as_rotvec()
        force = start.apply((after["v"] - before["v"]) / STEP + [0, 0, GRAVITY], inverse=True)
        force -= np.cross(turn / 2, force)
        gyro, accel = turn / STEP + self.noise(self.gyro_bias, 0.005), force + self.noise(self.accel_bias, 0.1)
        observer.update_imu(t, gyro, accel)
        self.past.append(after)
        if step % 5 == 0:
            self.height_error += self.noise(0, 0.005)
            observer.update_height(t, after["x"][2] + self.noise(self.height_error, 0.3))
        if step % 20 == 0 and not OUTAGE[0] <= t < OUTAGE[1]:
            self.position_error = self.noise(0.998 * self.position_error, [0.04, 0.04, 0.06])
            observer.update_velocity(t - GNSS_DELAY, self.noise(self.past[0]["v"], 0.1), 0.1)
            observer.update_position(t - GNSS_DELAY, self.past[0]["x"] + self.position_error, (0.7, 1.0))


class Jumps:
    """By how much the estimate has stepped since the last call."""

    def __init__(self, observer: vaa.AdaptiveObserver) -> None:
        self.observer, self.counts = observer, (0, 0, 0)

    def new(self) -> list[np.ndarray]:
        o, before = self.observer, self.counts
        self.counts = o.jump_count, o.velocity_jump_count, o.position_jump_count
        steps = o.last_jump, o.last_velocity_jump, o.last_position_jump
        return [step * (now > then) for step, now, then in zip(steps, self.counts, before, strict=True)]


def plan(t: float) -> np.ndarray:
    """The position, velocity and acceleration of a climb, and of a figure of eight about the start."""
    rates, sizes = np.array([1, 2]) * 2 * np.pi / LAP, np.array([WIDTH, WIDTH / 3])
    level = sizes * [np.sin(rates * t), rates * np.cos(rates * t), -(rates**2) * np.sin(rates * t)]
    climb = np.clip((t - TAKE_OFF) / 10, 0, 1) * np.pi
    pace = np.pi / 10 * (0 < climb < np.pi)
    return np.column_stack(
        [level, HEIGHT / 2 * np.array([1 - np.cos(climb), pace * np.sin(climb), pace**2 * np.cos(climb)])]
    )


class Pilot:
    """Follows the plan plus a detour, which takes up each jump of the estimate and is then flown off gently."""

    def __init__(self) -> None:
        self.control = SE3Control(quad_params)
        self.detour, self.detour_rate, self.yaw = np.zeros(3), np.zeros(3), 0.0

    def steer(self, t: float, state: dict[str, Any], jumps: list[np.ndarray], knows_heading: bool) -> dict[str, Any]:
        position, velocity, acceleration = plan(t)
        self.yaw += jumps[0][2]
        self.detour_rate += jumps[1]
        self.detour += jumps[2]
        homing = limited(2 * (limited(-0.5 * self.detour, 4) - self.detour_rate), 2)
        self.detour_rate += STEP * homing
        self.detour += STEP * self.detour_rate
        acceleration += homing
        if not knows_heading:  # Feedback might push the wrong way. Sway instead, which reveals heading.
            self.detour[:2], self.detour_rate[:2] = (state["x"] - position)[:2], (state["v"] - velocity)[:2]
            acceleration[:2] = 2 * np.array([np.cos(1.5 * t), np.sin(1.5 * t)]) * (t > TAKE_OFF + 3)
        target = {"x": position + self.detour, "x_dot": velocity + self.detour_rate, "x_ddot": acceleration}
        return self.control.update(t, state, target | {"yaw": self.yaw, "yaw_dot": 0.0})


def limited(vector: np.ndarray, most: float) -> np.ndarray:
    return vector * most / max(np.linalg.norm(vector), most)


class Moment(NamedTuple):
    t: float
    status: vaa.Status
    off_plan: np.ndarray
    """The true position less the planned one."""
    lean: float


def fly(seed: int, on_truth: bool = False) -> Iterator[Moment]:
    """Yield a moment every 0.1 s. The seed chooses the sensors' errors, the wind and the first heading."""
    rng = np.random.default_rng(seed)
    truth = {name: np.zeros(3) for name in ("x", "v", "w")} | {"rotor_speeds": np.zeros(4)}
    truth |= {"q": Rotation.from_euler("z", rng.uniform(-np.pi, np.pi)).as_quat(), "wind": rng.normal(0, [1.5, 1.5, 0])}
    one_step = {"method": "RK23", "first_step": STEP, "atol": np.inf}
    vehicle = Multirotor(
        quad_params | {"motor_noise_std": 0, "tau_m": 0.01}, enable_ground=True, integrator_kwargs=one_step
    )
    settings = vaa.Settings(jump_distance=0.2, jump_speed=0.25)  # This controller leans by 30° for an error of 1 m.
    observer = vaa.AdaptiveObserver(settings, frame="enu", vehicle="multirotor", gravity=GRAVITY)
    sensors, jumps, pilot = Sensors(rng), Jumps(observer), Pilot()
    command, knows_heading = {"cmd_motor_speeds": np.zeros(4)}, False
    for step in range(1, round(END / STEP) + 1):
        t, before = step * STEP, truth
        truth = vehicle.step(before, command, STEP)
        sensors.feed(observer, step, before, truth)
        if (position := observer.position) is None:
            continue
        state = {"x": position, "v": observer.velocity, "q": np.roll(observer.quaternion, -1)}
        state, new = (truth, [np.zeros(3)] * 3) if on_truth else (state | {"w": observer.angular_rate}, jumps.new())
        if observer.status != vaa.Status.COASTING:  # which tells nothing of heading
            knows_heading = t > 10 if on_truth else observer.status == vaa.Status.TRACKING
        if t < TAKE_OFF:
            pilot.yaw = Rotation.from_quat(state["q"]).as_euler("ZYX")[0]
        else:
            command = pilot.steer(t, state, new, knows_heading)
        if step % 10 == 0:
            lean = np.arccos(min(Rotation.from_quat(truth["q"]).as_matrix()[2, 2], 1))
            yield Moment(t, observer.status, truth["x"] - plan(t)[0], lean)


if __name__ == "__main__":
    for now in fly(int(sys.argv[1]) if len(sys.argv) > 1 else 0):
        if round(10 * now.t) % 50 == 0:
            print(
                f"t {now.t:3.0f} s  off the plan {np.hypot(*now.off_plan[:2]):5.1f} m, and {now.off_plan[2]:+.1f} m in "
                f"height  lean {np.degrees(now.lean):2.0f}°  {now.status.name}"
            )
