"""Velocity from a DataFlash log."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa.errors import InputError
from vaa.io._recording import Recording, Stream, counted
from vaa.io.readers._choice import label, matching
from vaa.io.readers._messages import Messages, Rows, Table
from vaa.io.readers.dataflash._sensors import position, sensors, spellings, stamps, texts

_FILTERS = ("XKF1", "NKF1", "EKF1")  # the outputs of EKF3, EKF2 and the first EKF
MESSAGES = (*spellings("GPS", "GPA"), *_FILTERS)

_MODERN_UBLOX_DELAY, _OTHER_DELAY = 0.12, 0.22  # s


class _Receiver(NamedTuple):
    table: Table
    fixes: Stream
    in_use: NDArray[np.bool_]  # for each fix, whether the autopilot was using this receiver


def add_gnss(recording: Recording, messages: Messages, parameters: dict[str, float], choice: int | str | None) -> None:
    """Set the recording's velocity, delay and antenna position."""
    tables = sensors(messages, "GPS", "Status", "Spd", "GCrs")
    accuracies = {table.instance: table for table in sensors(messages, "GPA")}
    receivers = [_receiver(table, accuracies.get(table.instance)) for table in matching(tables, choice, "receiver")]
    receivers = [receiver for receiver in receivers if len(receiver.fixes.t)]
    if not receivers:
        if tables:
            recording.gnss_cure = "GPS never has a 3D fix: wait for one before flying"
        elif messages.named("GPS"):
            recording.gnss_cure = "this firmware's GPS messages have no time since boot: update it"
        return
    main = max(receivers, key=lambda receiver: receiver.in_use.sum())
    if missing := main.table.count - len(main.fixes.t):
        recording.notes.append(f"GNSS: dropped {counted(missing, 'row')} of {main.table.count} without a 3D fix")
    if np.isnan(main.fixes.values[:, 2]).all():
        recording.notes.append("the receiver gives no vertical speed, so only north and east are used")
    number = main.table.instance + 1
    recording.velocity = main.fixes
    recording.velocity_delay, origin = _delay(messages, parameters, number)
    recording.lever_arm = position(parameters, f"GPS{number}_POS_", f"GPS_POS{number}_")
    if origin:
        recording.notes.append(f"the log sets no GNSS delay: took {recording.velocity_delay:g} s, {origin}")
    if others := [label(table) for table in tables if table is not main.table]:
        recording.notes.append(
            f"used the receiver {label(main.table)}; the receiver option can choose {', '.join(others)}"
        )
    for spare in receivers:
        if spare is not main:
            shift = recording.velocity_delay - _delay(messages, parameters, spare.table.instance + 1)[0]
            recording.velocity = _filled(recording.velocity, spare, shift, recording.notes)


def add_onboard_velocity(recording: Recording, messages: Messages) -> None:
    for table in messages.named(*_FILTERS):
        if table.has("VN", "VE", "VD"):
            t, velocity = table.collect(lambda rows: (stamps(rows), rows.stack(("VN", "VE", "VD"))))
            recording.use_onboard_velocity(Stream(t, velocity, table.label))
            return
    raise InputError(f"the log has no onboard velocity ({', '.join(_FILTERS)}): leave out that option")


def _receiver(table: Table, accuracy: Table | None) -> _Receiver:
    t, values, in_use = table.collect(_fixes)
    if not values[:, 2].any() and values[:, :2].any():
        values[:, 2] = np.nan  # A receiver that gives no vertical speed is logged with 0.
    if accuracy:
        known, std, vertical = accuracy.collect(
            lambda rows: (stamps(rows), rows.get("SAcc", 0.0), rows.get("VV", np.nan))
        )
        # GPA is written with the stamp of its GPS record, but either can be lost.
        order = np.argsort(known)
        rows = order[np.minimum(np.searchsorted(known[order], t - 0.005), len(known) - 1)]
        paired = np.abs(known[rows] - t) <= 0.005
        values[paired, 3] = std[rows[paired]]
        values[(vertical[rows] == 1) & np.isnan(values[:, 2]).all() & table.has("VZ"), 2] = 0.0
        values[vertical[rows] == 0, 2] = np.nan
    return _Receiver(table, Stream(t, values, table.label), in_use != 0)


def _fixes(rows: Rows) -> tuple[Array, Array, Array]:
    speed, course, good = rows["Spd"], np.radians(rows["GCrs"]), rows["Status"] >= 3
    values = [speed * np.cos(course), speed * np.sin(course), rows.get("VZ", np.nan), np.full(len(rows), np.nan)]
    return stamps(rows)[good], np.stack(values, axis=1)[good], rows.get("U", 0.0)[good]


def _filled(fixes: Stream, spare: _Receiver, shift: float, notes: list[str]) -> Stream:
    """Where the autopilot had switched to another receiver, follow it."""
    t = spare.fixes.t
    if not spare.in_use.any() or (np.diff(fixes.t) < 0).any() or (np.diff(t) < 0).any():
        return fixes
    newest = np.maximum(np.searchsorted(t, fixes.t, side="right") - 1, 0)
    kept = fixes.take(~(spare.in_use[newest] & (np.abs(fixes.t - t[newest]) < 0.5)))
    added = spare.fixes._replace(t=t + shift).take(spare.in_use)
    notes.append(f"GNSS: {counted(len(added.t), 'fix', 'fixes')} came from {added.source}, while it was the one in use")
    both = Stream(np.r_[kept.t, added.t], np.r_[kept.values, added.values], fixes.source)
    return both.take(np.argsort(both.t, kind="stable"))


def _delay(messages: Messages, parameters: dict[str, float], number: int) -> tuple[float, str]:
    """A receiver's delay and, if no parameter sets it, where it came from."""
    names = (f"GPS{number}_DELAY_MS", f"GPS_DELAY_MS{number if number > 1 else ''}")
    for name in (*names, "EK2_GPS_DELAY", "EKF_VEL_DELAY"):
        if parameters.get(name, 0) > 0:
            return parameters[name] / 1e3, ""
    said = "\n".join(texts(messages, "MSG", "Message"))
    hardware = re.search(rf"u-blox {number} HW: ([0-9A-Fa-f]{{4}})", said)
    # Without a report of the hardware, firmware new enough to have the parameter is taken to have a new receiver.
    named = re.search(rf"GPS {number}: .*u-blox", said) and any(name in parameters for name in names)
    if int(hardware[1], 16) >= 7 if hardware else named:
        return _MODERN_UBLOX_DELAY, "ArduPilot's default for u-blox 7 and later"
    return _OTHER_DELAY, "ArduPilot's default"
