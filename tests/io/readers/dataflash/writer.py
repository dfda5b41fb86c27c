"""Writing DataFlash logs of any layout, binary and text."""

import struct

import numpy as np

from tests.io.records import interleaved, micros

_TYPES = {"b": "i1", "B": "u1", "M": "u1", "h": "<i2", "H": "<u2", "i": "<i4", "I": "<u4", "q": "<i8", "Q": "<u8"}
_TYPES |= {"g": "<f2", "f": "<f4", "d": "<f8", "n": "S4", "N": "S16", "Z": "S64", "a": "(32,)<i2"}
_TYPES |= {"c": "<i2", "C": "<u2", "e": "<i4", "E": "<u4", "L": "<i4"}
_UNITS = {"c": 100, "C": 100, "e": 100, "E": 100, "L": 10**7}


class Message:
    """`columns` gives each field a column or one value, in its unit. `t` only orders the records in the file."""

    def __init__(self, name, t, codes, **columns):
        self.name, self.t, self.codes, self.columns = name, np.asarray(t, float), codes, columns
        self.dtype = np.dtype([("header", "S3"), *zip(columns, (_TYPES[code] for code in codes), strict=True)])

    def records(self, kind):
        records = np.empty(len(self.t), self.dtype)
        records["header"] = b"\xa3\x95" + bytes([kind])
        for code, (name, values) in zip(self.codes, self.columns.items(), strict=True):
            records[name] = np.rint(np.multiply(values, _UNITS[code])) if code in _UNITS else values
        return self.t, records

    def lines(self):
        records, columns = self.records(1)[1], []
        for code, name in zip(self.codes, self.columns, strict=True):
            column = records[name] / _UNITS[code] if code in _UNITS else records[name]
            columns.append([cell.decode() if code in "nNZ" else repr(cell) for cell in column.tolist()])
        return [", ".join([self.name, *cells]) for cells in zip(*columns, strict=True)]


def fmt(kind, length, name, codes, columns):
    return b"\xa3\x95\x80" + struct.pack("BB4s16s64s", kind, length, name.encode(), codes.encode(), columns.encode())


def _kinds(messages):
    names = list(dict.fromkeys(message.name for message in messages))
    return {name: 129 + place for place, name in enumerate(names)}


def _formats(messages):
    yield 128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns"
    for name, kind in _kinds(messages).items():
        message = next(message for message in messages if message.name == name)
        yield kind, message.dtype.itemsize, name, message.codes, ",".join(message.columns)


def definitions(messages):
    return b"".join(fmt(*fields) for fields in _formats(messages))


def data(messages):
    kinds = _kinds(messages)
    return interleaved([message.records(kinds[message.name]) for message in messages])


def binary(messages):
    return definitions(messages) + data(messages)


def text(messages):
    lines = [line for message in messages for line in message.lines()]
    order = np.argsort(np.concatenate([np.maximum.accumulate(message.t) for message in messages]), kind="stable")
    formats = [", ".join(map(str, ["FMT", *fields])) for fields in _formats(messages)]
    return "".join(f"{line}\n" for line in [*formats, *(lines[row] for row in order)])


def axes(prefix, values):
    return {prefix + axis: column for axis, column in zip("XYZ", np.transpose(values), strict=True)}


def imu(t, gyro, accel, instance=0, healthy=1):
    vectors = axes("Gyr", gyro) | axes("Acc", accel)
    return Message("IMU", t, "QBffffffBB", TimeUS=micros(t), I=instance, **vectors, GH=healthy, AH=1)


def raw(name, t, values, instance=0):
    """GYR or ACC, written a little after it was sampled."""
    stamps = {"TimeUS": micros(t) + 40, "I": instance, "SampleUS": micros(t)}
    return Message(name, t, "QBQfff", **stamps, **axes(name.title(), values))


def polar(velocity):
    north, east, down = velocity.T
    return {"Spd": np.hypot(north, east), "GCrs": np.degrees(np.arctan2(east, north)) % 360, "VZ": down}


def gps(t, velocity, instance=0, status=3, used=1, place=(0, 0, 0), yaw=0):
    fields = {"TimeUS": micros(t), "I": instance, "Status": status, "GMS": micros(t) // 1000, "GWk": 2400}
    fields |= dict(zip(("Lat", "Lng", "Alt"), np.transpose(place), strict=True))
    return Message("GPS", t, "QBBIHLLeffffB", **fields, **polar(velocity), Yaw=yaw, U=used)


def gpa(t, std, vertical=1, instance=0, received=None):
    fields = {"HAcc": 1.5, "VAcc": 2.5, "SAcc": std, "YAcc": 0.5, "VV": vertical}
    sample = np.rint(1e3 * (t if received is None else received))
    return Message("GPA", t, "QBCCCfBI", TimeUS=micros(t), I=instance, **fields, SMS=sample)


def core(t, degrees, instance=0):
    roll, pitch, yaw = np.transpose(degrees)
    return Message("XKF1", t, "QBccC", TimeUS=micros(t), C=instance, Roll=roll, Pitch=pitch, Yaw=yaw % 360)


def core_status(t, primary=0, valid=1):
    return Message("XKF4", t, "QBHb", TimeUS=micros(t), C=0, SS=0x2FE + np.asarray(valid), PI=primary)


def attitude(t, degrees):
    roll, pitch, yaw = np.transpose(degrees)
    return Message("ATT", t, "QccC", TimeUS=micros(t), Roll=roll, Pitch=pitch, Yaw=yaw % 360)


def parameters(t=0.0, **values):
    return Message("PARM", [t] * len(values), "QNf", TimeUS=micros(t), Name=list(values), Value=list(values.values()))


def said(*texts):
    return Message("MSG", [0] * len(texts), "QZ", TimeUS=0, Message=list(texts))
