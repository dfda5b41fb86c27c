"""Blackbox flights, encoded as the format's description says."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from vaa._base.limits import GRAVITY

BETAFLIGHT, INAV = "Betaflight 4.5.1 (77d01ba3b) STM32F405", "INAV 7.1.2 (4e1e59eb) MATEKF405"
END = b"E\xffEnd of log\0"
GROUP = 8  # frames from one I frame to the next
FLU = np.array([1, -1, -1])


class Field(NamedTuple):
    """One column or several. The predictor and the encoding are those of P frames, or of G frames."""

    values: np.ndarray
    predictor: int = 3
    encoding: int = 0


def unsigned(value):
    value %= 2**32
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + unsigned(value >> 7)


def signed(value):
    value = (value + 2**31) % 2**32 - 2**31
    return unsigned(2 * value if value >= 0 else -2 * value - 1)


def _fits(value, bits):
    return -(2**bits) <= 2 * value < 2**bits


def tag2_3s32(a, b, c):
    if all(_fits(value, 2) for value in (a, b, c)):
        return bytes([(a & 3) << 4 | (b & 3) << 2 | c & 3])
    if all(_fits(value, 4) for value in (a, b, c)):
        return bytes([0x40 | a & 15, (b & 15) << 4 | c & 15])
    if all(_fits(value, 6) for value in (a, b, c)):
        return bytes([0x80 | a & 63, b & 255, c & 255])
    sizes = [next(size for size in (1, 2, 3, 4) if _fits(value, 8 * size)) for value in (a, b, c)]
    parts = [value.to_bytes(size, "little", signed=True) for value, size in zip((a, b, c), sizes, strict=True)]
    return bytes([0xC0 | sum(size - 1 << 2 * i for i, size in enumerate(sizes))]) + b"".join(parts)


def tag8_4s16(*values):
    codes = [next(code for code in (1, 2, 3) if _fits(value, 2 << code)) if value else 0 for value in values]
    digits = "".join(f"{v % 2 ** (2 << c):0{2**c // 2}x}" for v, c in zip(values, codes, strict=True) if c)
    return bytes([sum(code << 2 * i for i, code in enumerate(codes))]) + bytes.fromhex(digits + "0" * (len(digits) % 2))


def tag8_8svb(*values):
    if len(values) == 1:
        return signed(*values)
    return bytes([sum(1 << i for i, value in enumerate(values) if value)]) + b"".join(map(signed, filter(None, values)))


_ENCODERS = {0: (1, signed), 1: (1, unsigned), 6: (8, tag8_8svb), 7: (3, tag2_3s32), 8: (4, tag8_4s16)}
_ENCODERS |= {3: (1, lambda value: unsigned(-value & 0x3FFF)), 9: (1, lambda value: b"")}


def encoded(values, encodings):
    parts = []
    for encoding, pairs in groupby(zip(encodings, values, strict=True), key=lambda pair: pair[0]):
        (size, encode), run = _ENCODERS[encoding], [int(value) for _, value in pairs]
        parts += [encode(*run[first : first + size]) for first in range(0, len(run), size)]
    return b"".join(parts)


def sensors(gyro, accel):
    """From FRD and SI."""
    return {"gyroADC": Field(np.degrees(gyro) * FLU), "accSmooth": Field(accel / GRAVITY * 2048 * FLU)}


def others(count):
    """Fields that vaa does not use, in every encoding."""
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(count, 8)).cumsum(axis=0)
    return {
        "axisP": Field(20 * noise[:, :3], 1, 0),
        "axisI": Field(2 * noise[:, 3:6], 1, 7),
        "rcCommand": Field(3 * noise[:, 4:], 1, 8),
        "rssi": Field(0.3 * noise[:, :3], 1, 6),
        "motor": Field(1400 + 30 * noise[:, 2:6]),
    }


def receiver(coordinates, velocity, **more):
    """Betaflight's fields, from degrees, degrees and metres, and from NED."""
    course = np.degrees(np.arctan2(velocity[:, 1], velocity[:, 0])) % 360
    fields = {
        "GPS_numSat": np.full(len(velocity), 12),
        "GPS_altitude": coordinates[:, 2] * 10,
        "GPS_speed": np.hypot(*velocity[:, :2].T) * 100,
        "GPS_ground_course": course * 10,
    }
    return {"GPS_coord": Field(coordinates[:, :2] * 1e7, 7)} | {k: Field(v, 0) for k, v in (fields | more).items()}


def _columns(fields):
    names, predictors, encodings = [], [], []
    for name, (values, predictor, encoding) in fields.items():
        new = [name] if np.ndim(values) == 1 else [f"{name}[{i}]" for i in range(values.shape[1])]
        names, predictors, encodings = (
            names + new,
            predictors + [predictor] * len(new),
            encodings + [encoding] * len(new),
        )
    rows = np.rint(np.column_stack([field.values for field in fields.values()])).astype(np.int64)
    return names, np.array(predictors), encodings, rows


def parts(t, fields, fix_t=(), fixes=None, firmware=BETAFLIGHT, **lines):
    """The header, and then each frame."""
    clock = {"loopIteration": Field(4 * np.arange(len(t)), 6, 9), "time": Field(t * 1e6, 2)}
    names, predictors, encodings, rows = _columns(clock | fields)
    plain = [1, 1] + [0] * (len(names) - 2)
    lists = {"I name": names, "I predictor": [0] * len(names), "I encoding": plain}
    lists |= {"I signed": [1 - code for code in plain], "P predictor": predictors, "P encoding": encodings}
    lists |= {"S name": ["flightModeFlags"], "S signed": [0], "S predictor": [0], "S encoding": [1]}
    frames = []
    for index, row in enumerate(rows):
        if place := index % GROUP:
            last, before = rows[index - 1], rows[index - min(place, 2)]
            guesses = [last, 2 * last - before, np.trunc((last + before) / 2)]
            guess = np.select([predictors == code for code in (1, 2, 3)], guesses)
            frames.append([b"P" + encoded(row - guess, encodings)])
        else:
            frames.append([b"I" + encoded(row, plain)])
    frames[0] += [b"S\x01", b"E\x00" + unsigned(10**6)]
    if fixes:
        names, predictors, encodings, fix_rows = _columns({"time": Field(fix_t * 1e6, 10, 1)} | fixes)
        lists |= {"G name": names, "G predictor": predictors, "G encoding": encodings, "G signed": [1] * len(names)}
        lists |= {"H name": ["GPS_home[0]", "GPS_home[1]"], "H predictor": [0, 0], "H encoding": [0, 0]}
        lists |= {"H signed": [1, 1]}
        frames[0].append(b"H" + encoded(home := fix_rows[0, predictors == 7], [0, 0]))
        fix_rows[:, predictors == 7] -= home
        for row in fix_rows:
            index = np.searchsorted(rows[:, 1], row[0], side="right") - 1
            frames[index].append(b"G" + encoded([row[0] - rows[index, 1], *row[1:]], encodings))
    header = {"Product": "Blackbox flight data recorder by Nicholas Sherlock", "Data version": 2}
    header |= {f"Field {name}": ",".join(map(str, items)) for name, items in lists.items()}
    header |= {"Firmware type": "Cleanflight", "Firmware revision": firmware, "I interval": 4 * GROUP}
    header |= {"P interval": "1/4", "looptime": 500, "gyro_scale": "0x3f800000", "acc_1G": 2048, **lines}
    text = "".join(f"H {name}:{value}\n" for name, value in header.items())
    return [text.encode(), *(frame for step in frames for frame in step)]


def flight(*args, **kwargs):
    return b"".join(parts(*args, **kwargs)) + END
