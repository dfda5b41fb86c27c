"""The aids of a DataFlash log: which receiver to follow, with its delay and its antenna, or else visual odometry."""

import re

import numpy as np

from vaa._base.arrays import Array
from vaa._base.rotations import from_euler
from vaa.io._recording import Recording, Stream, counted
from vaa.io.readers._choice import label, matching, vector
from vaa.io.readers._fixes import POSITION, VELOCITY, headings, use_fixes, use_utc
from vaa.io.readers._messages import Messages
from vaa.io.readers._odometry import in_one_frame
from vaa.io.readers.dataflash import _fixes
from vaa.io.readers.dataflash._fixes import Receiver
from vaa.io.readers.dataflash._sensors import sensors, stamps, texts

MESSAGES = (*_fixes.MESSAGES, "VISP")

_BLEND = 2  # the instance that is a weighted mean of the other two
_MODERN_UBLOX_DELAY, _OLD_DELAY, _OTHER_DELAY, _MOVING_BASELINE_DELAY = 0.12, 0.22, 0.2, 0.04  # s
_UBLOX, _UBLOX_MOVING_BASELINE, _ROVERS = 2, (17, 18), (18, 23)  # values of GPS1_TYPE
_OTHER_RECEIVER, _CUSTOM_BASE = 0, 1  # values of GPS1_MB_TYPE: what the moving baseline's offset is measured to


def add_gnss(recording: Recording, messages: Messages, parameters: dict[str, float], choice: int | str | None) -> None:
    """Set the recording's velocity, position and heading, their delay, and the antenna's position."""
    found = _fixes.receivers(messages)
    allowed = [receiver for receiver in matching(found, choice, "receiver") if len(receiver.fixes.t)]
    if not allowed:
        if found:
            recording.gnss_cure = "GPS never has a 3D fix: wait for one before flying"
        elif messages.named("GPS"):
            recording.gnss_cure = "this firmware's GPS messages have no time since boot: update it"
        _add_odometry(recording, messages, parameters)
        return
    allowed = [receiver for receiver in allowed if receiver.name == allowed[0].name]
    main, notes = max(allowed, key=lambda receiver: receiver.in_use.sum()), recording.notes
    setup = _Setup(messages, parameters, [receiver for receiver in found if receiver.name == main.name])
    if missing := main.rows - len(main.fixes.t):
        notes.append(f"GNSS: dropped {counted(missing, 'row')} of {main.rows} without a 3D fix")
    if np.isnan(main.fixes.values[:, 2]).all():
        notes.append("the receiver gives no vertical speed, so only north and east are used")
    recording.velocity_delay, origin = setup.delay(main.instance)
    recording.lever_arm = setup.antenna(main.instance)
    if origin:
        notes.append(f"the log sets no delay for this receiver: {origin} is {recording.velocity_delay:g} s")
    if others := [label(receiver) for receiver in found if receiver is not main]:
        notes.append(f"used the receiver {label(main)}; --receiver can choose {', '.join(others)}")

    def aligned(receiver: Receiver) -> Stream:
        shift = recording.velocity_delay - setup.delay(receiver.instance)[0]
        return receiver.fixes._replace(t=receiver.fixes.t + shift)

    fixes = main.fixes
    for spare in allowed:
        if spare is not main:
            fixes = _filled(fixes, spare._replace(fixes=aligned(spare)), notes)
    use_fixes(recording, fixes)
    # A moving baseline's rover measures the heading. Its base repeats the rover's last one, or has none.
    measuring = main
    for receiver in setup.receivers.values():
        if (recording.heading is None or setup.kind(receiver.instance) in _ROVERS) and headings(receiver.fixes):
            recording.heading, measuring = headings(aligned(receiver)), receiver
    if recording.heading is not None:
        recording.heading_axis = setup.antenna_line(measuring.instance)
    _use_utc(recording, setup, sorted(found, key=lambda receiver: receiver.instance != main.instance))


def add_utc(recording: Recording, messages: Messages, parameters: dict[str, float]) -> None:
    """Set the recording's UTC, where it is aided by something other than a receiver."""
    found = _fixes.receivers(messages)
    _use_utc(recording, _Setup(messages, parameters, found[::-1]), found)


def _use_utc(recording: Recording, setup: "_Setup", receivers: list[Receiver]) -> None:
    """From the first receiver that knows it, allowing for that receiver's delay."""
    for receiver in receivers:
        if receiver.utc is not None and recording.utc is None:
            shift = recording.velocity_delay - setup.delay(receiver.instance)[0]
            use_utc(recording, receiver.fixes.t + shift, receiver.utc)


def _add_odometry(recording: Recording, messages: Messages, parameters: dict[str, float]) -> None:
    for table in sensors(messages, "VISP", "PX", "PY", "PZ"):
        rows = table.whole()
        rows = rows.take(rows.get("Ign", 0.0) == 0)
        delay = parameters.get("VISO_DELAY_MS", 0.0) / 1e3
        t = rows["CTimeMS"] / 1e3 if table.has("CTimeMS") else stamps(rows)
        std = rows.get("PErr", np.nan)
        measured = Stream(t - delay, np.column_stack([rows.stack(("PX", "PY", "PZ")), std, std]), table.label)
        names = ("Roll", "Pitch", "Yaw") if table.has("Yaw") else ("R", "P", "Y")
        angles = np.radians(np.column_stack([rows.get(name, np.nan) for name in names]))
        attitude = from_euler(angles if angles.any() else angles * np.nan)  # A sender without an attitude gives zeros.
        resets = rows.get("Rst" if table.has("Rst") else "RstCnt", 0.0)
        measured = in_one_frame(measured, attitude, resets, recording.gyro, recording.notes)
        recording.position, recording.true_north = measured._replace(t=measured.t + delay), False
        recording.velocity_delay, recording.lever_arm = delay, vector(parameters, "VISO_POS_")


def _filled(fixes: Stream, spare: Receiver, notes: list[str]) -> Stream:
    """Where the autopilot had switched to another receiver, follow it."""
    t = spare.fixes.t
    if not spare.in_use.any() or (np.diff(fixes.t) < 0).any() or (np.diff(t) < 0).any():
        return fixes
    nearest = np.searchsorted((t[1:] + t[:-1]) / 2, fixes.t)
    kept = fixes.take(~(spare.in_use[nearest] & (np.abs(fixes.t - t[nearest]) < 0.5)))
    added = spare.fixes.take(spare.in_use)
    notes.append(f"GNSS: {counted(len(added.t), 'fix', 'fixes')} came from {added.source}, while it was the one in use")
    both = Stream(np.r_[kept.t, added.t], np.r_[kept.values, added.values], fixes.source)
    return both.take(np.argsort(both.t, kind="stable"))


class _Setup:
    """Each receiver's delay and antenna, as ArduPilot takes them."""

    def __init__(self, messages: Messages, parameters: dict[str, float], receivers: list[Receiver]) -> None:
        self.receivers = {receiver.instance: receiver for receiver in receivers if len(receiver.fixes.t)}
        self._parameters = parameters
        self._said = "\n".join(texts(messages, "MSG", "Message"))

    def kind(self, instance: int) -> float | None:
        return self._setting("TYPE", instance)

    def antenna(self, instance: int) -> Array:
        if (receiver := self.receivers.get(instance)) and receiver.antenna is not None:
            return receiver.antenna
        if instance == _BLEND:
            return self._weights() @ np.array([self.antenna(0), self.antenna(1)])
        return vector(self._parameters, f"GPS{instance + 1}_POS_", f"GPS_POS{instance + 1}_")

    def antenna_line(self, instance: int) -> Array | None:
        """The moving baseline whose bearing in the body ArduPilot has taken out of this receiver's heading.

        Without one, the receiver gives the heading as it stands, and its antennas must lie along the forward axis.
        """
        number, parameters = instance + 1, self._parameters
        kind = parameters.get(f"GPS{number}_MB_TYPE", parameters.get(f"GPS_MB{number}_TYPE", _OTHER_RECEIVER))
        if kind == _CUSTOM_BASE:
            line = -vector(parameters, f"GPS{number}_MB_OFS_", f"GPS_MB{number}_OFS_")
        elif self.kind(instance) in _ROVERS:
            line = self.antenna(instance) - self.antenna(instance ^ 1)
        else:
            return None
        return line if line[:2].any() else None

    def delay(self, instance: int) -> tuple[float, str]:
        """The delay and, if the log does not set it, what it is."""
        if (receiver := self.receivers.get(instance)) and receiver.lag is not None:
            return receiver.lag, ""
        if instance == _BLEND:
            delays = [self.delay(each)[0] for each in (0, 1)]
            return round(float(self._weights() @ delays), 4), "the blend of the two receivers' own"
        setting = self._setting("DELAY_MS", instance)
        for ms in (setting, *map(self._parameters.get, ("EK2_GPS_DELAY", "EKF_VEL_DELAY"))):
            if ms and ms > 0:
                return ms / 1e3, ""
        hardware = re.search(rf"u-blox {instance + 1} HW: ([0-9A-Fa-f]{{4}})", self._said)
        moving = self.kind(instance) in _UBLOX_MOVING_BASELINE
        named = moving or self.kind(instance) == _UBLOX or re.search(rf"GPS {instance + 1}: .*u-blox", self._said)
        # Without a report of the hardware, firmware new enough to have the parameter is taken to have a new receiver.
        if int(hardware[1], 16) >= 7 if hardware else named and setting is not None:
            delay = round(_MODERN_UBLOX_DELAY + moving * _MOVING_BASELINE_DELAY, 3)
            return delay, "ArduPilot's default for u-blox 7 and later"
        return _OLD_DELAY if hardware or setting is None else _OTHER_DELAY, "ArduPilot's default"

    def _setting(self, name: str, instance: int) -> float | None:
        """A parameter by its name from 4.6 on, or by the one before."""
        old = self._parameters.get(f"GPS_{name}{instance + 1 if instance else ''}")
        return self._parameters.get(f"GPS{instance + 1}_{name}", old)

    def _weights(self) -> Array:
        """The blend weights each receiver by the inverse variances of its speed and of its horizontal position."""
        if not {0, 1} <= self.receivers.keys():
            return np.full(2, 0.5)
        columns = [VELOCITY.stop - 1, POSITION.stop - 2]
        std = np.array([np.median(np.nan_to_num(self.receivers[each].fixes.values[:, columns]), 0) for each in (0, 1)])
        precision = std[:, (std > 0).all(axis=0)] ** -2.0
        return (precision / precision.sum(axis=0)).mean(axis=1) if precision.size else np.full(2, 0.5)
