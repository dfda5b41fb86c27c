"""The further aids of a DataFlash log: barometric height, airspeed, and velocity in the body's axes."""

import numpy as np

from vaa._base.arrays import Array
from vaa.io import _atmosphere
from vaa.io._recording import Recording, Stream
from vaa.io.readers._messages import Messages
from vaa.io.readers._odometry import flow_velocity
from vaa.io.readers.dataflash._sensors import sensors, stamps

MESSAGES = ("BARO", "ARSP", "WENC", "VISO", "OF", "RFND")

_DOWNWARD, _GOOD_RANGE = 25, 4  # values of RFND.Orient and RFND.Stat


def add(recording: Recording, messages: Messages, parameters: dict[str, float], trim: Array) -> None:
    recording.height = _height(messages, parameters)
    recording.airspeed = _airspeed(messages, recording.height)
    recording.body_velocity = _wheels(messages) or _odometry(messages, trim) or _flow(messages, parameters)


def _height(messages: Messages, parameters: dict[str, float]) -> Stream | None:
    """From the pressure, because `Alt` is set back to 0 at arming. A submarine's barometer measures depth."""
    if "SURFACE_DEPTH" in parameters:
        return None
    low, high = _atmosphere.PRESSURE_RANGE
    tables = sensors(messages, "BARO", "Press")
    for table in sorted(tables, key=lambda table: table.instance != parameters.get("BARO_PRIMARY", 0)):
        rows = table.whole()
        healthy = rows.get("Health" if "Health" in rows else "H", 1.0) != 0
        rows = rows.take(healthy & (rows["Press"] > low) & (rows["Press"] < high))
        if len(rows) and np.ptp(pressure := rows["Press"]) > 0:
            return Stream(stamps(rows), _atmosphere.pressure_height(pressure)[:, None], table.label)
    return None


def _airspeed(messages: Messages, height: Stream | None) -> Stream | None:
    """ARSP is written only for a sensor, and has its equivalent airspeed. The synthetic airspeed is in CTUN."""
    tables = sensors(messages, "ARSP", "Airspeed")
    for table in sorted(tables, key=lambda table: table.instance != table.head.get("Pri", 0.0)[0]):
        rows = table.whole()
        rows = rows.take(rows.get("H" if "H" in rows else "Health", 1.0) != 0)
        t, speed = stamps(rows), rows["Airspeed"]
        if speed.any():
            level = np.interp(t, height.t, height.values[:, 0]) if height else np.zeros(len(t))
            return Stream(t, _atmosphere.true_airspeed(speed, level)[:, None], table.label)
    return None


def _wheels(messages: Messages) -> Stream | None:
    """WENC has the metres that each of up to two wheels has rolled. Their mean is the distance along the middle."""
    for table in sensors(messages, "WENC", "Dist0", "Dist1"):
        rows = table.whole()
        distances = rows.stack(("Dist0", "Dist1"))
        fitted = np.ptp(distances, axis=0) > 0
        quality = np.column_stack([rows.get(f"Qual{wheel}", 100.0) for wheel in (0, 1)])
        if fitted.any():
            t, healthy = stamps(rows), quality[:, fitted].min(axis=1) > 0
            velocity = np.full((len(t) - 1, 3), np.nan)
            velocity[:, 0] = np.diff(distances[:, fitted].mean(axis=1)) / np.diff(t)
            valid = healthy[1:] & healthy[:-1] & (np.diff(t) > 0) & (np.diff(t) < 1)
            return Stream((t[1:] + t[:-1]) / 2, velocity, table.label).take(valid)
    return None


def _odometry(messages: Messages, trim: Array) -> Stream | None:
    """VISO has the step of position in the body's axes, over the `dt` seconds that end at its stamp."""
    for table in sensors(messages, "VISO", "dt", "PosDX", "PosDY", "PosDZ"):
        rows = table.whole()
        rows = rows.take((rows["dt"] > 0) & (rows.get("conf", 100.0) > 0))
        velocity = rows.stack(("PosDX", "PosDY", "PosDZ")) / rows["dt"][:, None] @ trim.T
        return Stream(stamps(rows) - rows["dt"] / 2, velocity, table.label) if len(rows) else None
    return None


def _flow(messages: Messages, parameters: dict[str, float]) -> Stream | None:
    for table in sensors(messages, "OF", "Qual", "flowX", "flowY", "bodyX", "bodyY"):
        rows = table.whole()
        rows = rows.take(rows["Qual"] > 0)
        t = stamps(rows) - parameters.get("EK3_FLOW_DELAY", 0.0) / 1e3
        flow, rates = Stream(t, rows.stack(("flowX", "flowY")), table.label), rows.stack(("bodyX", "bodyY"))
        for rangefinder in sensors(messages, "RFND", "Dist", "Stat", "Orient"):
            ranges = rangefinder.whole()
            ranges = ranges.take((ranges["Orient"] == _DOWNWARD) & (ranges["Stat"] == _GOOD_RANGE))
            if velocity := flow_velocity(flow, rates, Stream(stamps(ranges), ranges["Dist"][:, None])):
                return velocity
    return None
