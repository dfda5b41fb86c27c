"""MAVLink messages as an autopilot sends them, written from the message definitions and not from vaa's replay."""

import math
import struct

from pymavlink.dialects.v10 import common as v1
from pymavlink.dialects.v20 import common as v2

G = 9.80665
ARDUPILOT, PX4 = v2.MAV_AUTOPILOT_ARDUPILOTMEGA, v2.MAV_AUTOPILOT_PX4
UTC = 1_750_000_000.0


class Sender:
    """Each method returns the message as a receiver has parsed it; `get_msgbuf()` gives its bytes."""

    def __init__(self, system=1, component=1, version=2):
        self.mav = (v2 if version == 2 else v1).MAVLink(None, system, component)

    def make(self, name, *fields, **named):
        packet = getattr(self.mav, f"{name.lower()}_encode")(*fields, **named).pack(self.mav)
        self.mav.seq = (self.mav.seq + 1) % 256
        return self.mav.decode(bytearray(packet))

    def heartbeat(self, autopilot=PX4, kind=v2.MAV_TYPE_QUADROTOR):
        return self.make("HEARTBEAT", kind, autopilot, 0, 0, v2.MAV_STATE_ACTIVE)

    def imu(self, t, gyro=(0, 0, 0), accel=(0, 0, -G), field=(0, 0, 0), name="HIGHRES_IMU", updated=0x3F, **named):
        if name == "HIGHRES_IMU":
            return self.make(name, round(t * 1e6), *accel, *gyro, *field, 0, 0, 0, 0, updated, **named)
        stamp = round(t * 1e6) if name == "RAW_IMU" else round(t * 1e6) // 1000
        return self.make(name, stamp, *(round(1000 * x) for x in (*(a / G for a in accel), *gyro, *field)), **named)

    def fix(self, t, velocity=(1, 0), fix_type=3, name="GPS_RAW_INT", place=(0, 0, 0), **named):
        named.setdefault("vel", round(100 * math.hypot(*velocity[:2])))
        named.setdefault("cog", round(100 * math.degrees(math.atan2(velocity[1], velocity[0]))) % 36000)
        if name == "GPS2_RAW":
            named.update(dgps_numch=0, dgps_age=0)
        position = (round(value * unit) for value, unit in zip(place, (1e7, 1e7, 1e3), strict=True))
        return self.make(name, round(t * 1e6), fix_type, *position, 100, 100, satellites_visible=12, **named)

    def parameter(self, name, value):
        """Bytes are an integer as PX4 sends it."""
        if isinstance(value, bytes):
            return self.make("PARAM_VALUE", name.encode(), *struct.unpack("<f", value), v2.MAV_PARAM_TYPE_INT32, 1, 0)
        return self.make("PARAM_VALUE", name.encode(), value, v2.MAV_PARAM_TYPE_REAL32, 1, 0)


def stream(log, sender=None, *, autopilot=PX4, name="HIGHRES_IMU", start=0.0, fix_start=None, places=None):
    """A log's messages in order, each with its time in the log. Its time 0 is `start` on the vehicle's clock."""
    sender = sender or Sender()
    fix_start = start if fix_start is None else fix_start
    beats = [(t, sender.heartbeat(autopilot)) for t in range(int(log.t[0]), math.ceil(log.t[-1]))]
    imu = [(t, sender.imu(t + start, w, a, name=name)) for t, w, a in zip(log.t, log.gyro, log.accel, strict=True)]
    more = [{}] * len(log.velocity_t) if places is None else [{"place": p, "h_acc": 300, "v_acc": 300} for p in places]
    rows = zip(log.velocity_t, log.velocity, more, strict=True)
    fixes = [(t, sender.fix(t + fix_start, v, **named)) for t, v, named in rows]
    return sorted(beats + imu + fixes, key=lambda pair: pair[0])


def tlog(messages):
    """The bytes of a telemetry log. The stamps of arrival say nothing about the vehicle's clock."""
    return b"".join(int(UTC * 1e6 + 4 * i).to_bytes(8, "big") + m.get_msgbuf() for i, m in enumerate(messages))
