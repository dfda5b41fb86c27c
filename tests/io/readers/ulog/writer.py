"""Writing ULog files of any layout, from the format's specification."""

import struct

import numpy as np

from tests.io.records import interleaved, micros

_TYPES = {"float": "<f4", "double": "<f8", "bool": "u1", "uint8_t": "u1", "int16_t": "<i2", "int32_t": "<i4"}
_TYPES |= {"uint32_t": "<u4", "uint64_t": "<u8"}
GYRO_ID, ACCEL_ID = 2**31 + 5, 2490378  # the first is negative as a parameter


class Topic:
    """`fields` maps "type name" to a column, to one value for every row, or to a nested `Topic`."""

    def __init__(self, name, t, fields, instance=0):
        self.name, self.t, self.instance = name, np.asarray(t, float), instance
        self.fields = {"uint64_t timestamp": micros(t), **fields}

    def formats(self):
        for values in self.fields.values():
            if isinstance(values, Topic):
                yield from values.formats()
        yield f"{self.name}:{''.join(f'{field};' for field in self.fields)}"

    def columns(self, nested=False):
        for field, values in self.fields.items():
            kind, _, length = field.split()[0].rstrip("]").partition("[")
            if isinstance(values, Topic):
                yield from values.columns(nested=True)
            elif nested or "_padding" not in field:  # Padding at the end of a message is not logged.
                yield (_TYPES[kind], (int(length),) if length else ()), values

    def records(self, identifier):
        columns = list(self.columns())
        size = sum(np.dtype(kind).itemsize for kind, _ in columns) + 2
        columns = [("<u2", size), ("S1", b"D"), ("<u2", identifier), *columns]
        records = np.empty(len(self.t), [(f"f{place}", kind) for place, (kind, _) in enumerate(columns)])
        for place, (_, values) in enumerate(columns):
            records[f"f{place}"] = values
        return self.t, records


def message(kind, payload):
    return struct.pack("<H", len(payload)) + kind + payload


def keyed(kind, key, value):
    return message(kind, bytes([len(key)]) + key.encode() + value)


def definitions(topics, parameters=None, release=None, flags=bytes(40)):
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), message(b"B", flags), keyed(b"I", "char[3] sys_name", b"PX4")]
    if release:
        parts.append(keyed(b"I", "uint32_t ver_sw_release", bytes([255, *release[::-1]])))
    formats = dict.fromkeys(text for topic in topics for text in topic.formats())
    parts += [message(b"F", text.encode()) for text in formats]
    for name, value in (parameters or {}).items():
        if isinstance(value, int):
            parts.append(keyed(b"P", f"int32_t {name}", struct.pack("<I", value % 2**32)))
        else:
            parts.append(keyed(b"P", f"float {name}", struct.pack("<f", value)))
    for identifier, topic in enumerate(topics):
        parts.append(message(b"A", struct.pack("<BH", topic.instance, identifier) + topic.name.encode()))
    return b"".join(parts)


def data(topics):
    return interleaved([topic.records(identifier) for identifier, topic in enumerate(topics)])


def ulog(topics, parameters=None, release=None):
    return definitions(topics, parameters, release) + data(topics)


def combined(t, gyro, accel, **more):
    return Topic("sensor_combined", t, {"float[3] gyro_rad": gyro, "float[3] accelerometer_m_s2": accel, **more})


def gps(t, velocity, name="vehicle_gps_position", instance=0, **more):
    """The layout up to PX4 1.18."""
    fields = {"uint64_t timestamp_sample": 0, "uint32_t device_id": 0, "float s_variance_m_s": 0.25}
    fields |= {f"float vel_{axis}_m_s": column for axis, column in zip("ned", velocity.T, strict=True)}
    return Topic(name, t, {**fields, "uint8_t fix_type": 3, "bool vel_ned_valid": 1, **more}, instance)


def fifo(sensor, t, raw, samples, scale, instance=0, device=None, kept=slice(None)):
    """Raw values at the times `t`, as counts in messages of `samples` each."""
    count = len(t) // samples
    counts = np.full((count, 32, 3), 12345.0)  # what lies past `samples` is stale
    counts[:, :samples] = np.rint(raw[: count * samples] / scale).reshape(count, samples, 3)
    last = t[samples - 1 :: samples][kept]
    fields = {
        "uint64_t timestamp_sample": micros(last),
        "uint32_t device_id": device or (GYRO_ID if sensor == "gyro" else ACCEL_ID),
        "float dt": (t[1] - t[0]) * 1e6,
        "float scale": scale,
        **{f"int16_t[32] {axis}": counts[kept, :, place] for place, axis in enumerate("xyz")},
        "uint8_t samples": samples,
        "uint8_t[3] _padding0": 0,
    }
    return Topic(f"sensor_{sensor}_fifo", last + 2e-4, fields, instance)
