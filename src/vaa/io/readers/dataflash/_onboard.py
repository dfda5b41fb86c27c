"""The autopilot's own estimates in a DataFlash log."""

import numpy as np

from vaa._base.arrays import Array
from vaa._base.rotations import conjugate, from_euler, interpolate, multiply
from vaa.errors import InputError
from vaa.io._recording import Recording, Stream
from vaa.io.readers._ardupilot import is_tailsitter
from vaa.io.readers._messages import Messages, Rows, Table
from vaa.io.readers.dataflash._sensors import in_force, sensors, stamps

_FILTERS = {"XKF1": "XKF4", "NKF1": "NKF4", "EKF1": "EKF4"}  # the output and status of EKF3, EKF2 and the first EKF
MESSAGES = ("ATT", "POS", *_FILTERS, *_FILTERS.values())

_ANGLES, _VELOCITY, _POSITION = ("Roll", "Pitch", "Yaw"), ("VN", "VE", "VD"), ("Lat", "Lng", "Alt")


def attitude(messages: Messages, parameters: dict[str, float], trim: Array, notes: list[str]) -> Stream | None:
    """The vehicle's attitude from the time when the onboard filter had found it. `trim` is three angles."""
    shown = core = None
    start = _filter_start(messages)
    for table in sensors(messages, "ATT", *_ANGLES)[:1]:
        t, quaternion, kind = table.collect(
            lambda rows: (stamps(rows), from_euler(np.radians(rows.stack(_ANGLES))), rows.get("AEKF", 1.0))
        )
        if kind.any() and not kind[0]:  # A plane begins on its fallback estimator.
            start = max(start, t[np.argmax(kind != 0)])
        shown = Stream(t, quaternion, table.label)
    if primary := _primary(messages, *_ANGLES):
        name, rows = primary
        # The filter subtracts the trim from its angles, which is no rotation far from level.
        board = from_euler(np.radians(rows.stack(_ANGLES)) + trim)
        core = Stream(stamps(rows), multiply(board, conjugate(from_euler(trim))), name)
        core = core.take(~(core.t < start))
    if shown is None:
        return core
    if (early := shown.t < start).any():
        notes.append(f"the onboard attitude is left out before {start:.1f} s, when its filter started")
        shown = shown.take(~early)
    tailsitter = is_tailsitter(parameters)
    if core and (tailsitter or parameters.get("Q_TRIM_PITCH") or _pitched(shown, core)):
        notes.append(f"the onboard attitude is from {core.source}, as ATT is turned in the hover modes")
        return core
    if tailsitter:
        notes.append("the onboard attitude is left out: a tailsitter's ATT is turned in hover, and XKF1 is not logged")
        return None
    return shown


def add_velocity(recording: Recording, messages: Messages) -> None:
    if not (primary := _primary(messages, *_VELOCITY)):
        raise InputError(f"the log has no onboard velocity ({', '.join(_FILTERS)}): leave out that option")
    name, rows = primary
    velocity = Stream(stamps(rows), rows.stack(_VELOCITY), name)
    recording.use_onboard_velocity(velocity.take(~(velocity.t < _filter_start(messages))))


def add_position(recording: Recording, messages: Messages) -> None:
    if not (tables := sensors(messages, "POS", *_POSITION)):
        raise InputError("the log has no onboard position (POS): leave out that option")
    t, position = tables[0].collect(lambda rows: (stamps(rows), rows.stack(_POSITION)))
    recording.use_onboard_position(Stream(t, position, tables[0].label), geodetic=True)
    recording.height_above = "sea"


def _primary(messages: Messages, *fields: str) -> tuple[str, Rows] | None:
    """The output of the newest filter that is logged, at each time from the core that was flying the vehicle."""
    for name, status in _FILTERS.items():
        if cores := sensors(messages, name, *fields):
            outputs = {core.instance: core.whole() for core in cores if core.head.like(cores[0].head)}
            rows = outputs[cores[0].instance]
            for states in map(Table.whole, sensors(messages, status, "PI")[:1]):
                used = [part.take(in_force(states, stamps(part))["PI"] == core) for core, part in outputs.items()]
                if len(joined := Rows.join(used)) > len(rows) / 2:  # Old logs name the other cores differently.
                    rows = joined.take(np.argsort(stamps(joined), kind="stable"))
            return name, rows
    return None


def _filter_start(messages: Messages) -> float:
    """When the filter first called its attitude valid, if the log began before that."""
    for name in _FILTERS.values():
        for table in sensors(messages, name, "SS"):
            t, valid = table.collect(lambda rows: (stamps(rows), rows["SS"] % 2))
            return float(t[np.argmax(valid)]) if valid.any() and not valid[0] else -np.inf
    return -np.inf


def _pitched(shown: Stream, core: Stream) -> bool:
    """Whether ATT is at times the filter's attitude seen from a tailsitter's hover, a quarter turn in pitch away."""
    if not (len(shown.t) and len(core.t)):
        return False
    w, _, y, _ = multiply(conjugate(core.values), interpolate(core.t, shown.t, shown.values)).T
    return bool(np.mean(np.abs(w) + np.abs(y) > 0.999 * np.sqrt(2)) > 0.02)
