"""Small logs with the messages that the plainest ones lack, as seeds for the fuzz."""

import numpy as np

from tests.io.readers.dataflash import writer as dataflash
from tests.io.readers.dataflash.writer import Message, axes
from tests.io.readers.ulog import writer as ulog
from tests.io.records import micros


def seeds():
    t = 5 + np.arange(30) / 50
    fix_t, rows = t[::5], np.arange(6)
    gyro, accel, velocity = np.zeros((30, 3)), np.tile([0, 0, -9.8], (30, 1)), np.ones((6, 3))
    place = np.c_[47 + 1e-6 * rows, 8 + 0 * rows, 400 + rows]
    settings = {"INS_GYRO_FILTER": 20, "INS_ACCEL_FILTER": 10, "INS_RAW_LOG_OPT": 4, "GPS_TYPE2": 18, "Q_TRIM_PITCH": 1}
    blended = [
        dataflash.parameters(**settings),
        dataflash.imu(t, gyro, accel, healthy=t < 5.4),
        *(dataflash.gps(fix_t, velocity, at, used=at == 2, place=place, yaw=9) for at in range(3)),
        *(dataflash.gpa(fix_t, 0.2, instance=at, received=fix_t - 0.02) for at in range(3)),
        *(dataflash.core(fix_t, velocity, at) for at in range(2)),
        dataflash.core_status(fix_t, rows > 3, rows > 0),
        dataflash.attitude(fix_t, velocity),
        Message("VIBE", fix_t, "QBI", TimeUS=micros(fix_t), IMU=0, Clip=rows),
    ]
    increments = {**axes("DV", 0.02 * accel), **axes("DA", gyro), "DVDT": 0.02, "DADT": 0.02}
    replay = [
        Message("RFRH", t, "QI", TimeUS=micros(t), TF=0),
        Message("RISI", t, "ffffffffBB", **increments, Flags=15, I=0),
        Message("RGPH", t[:1], "BB", NumInst=1, Primary=0),
        Message("RGPI", t[:1], "ffffBBB", OX=0, OY=0, OZ=0, Lg=0.1, Flags=63, Stat=3, I=0),
        Message("RGPJ", fix_t, "IfffiiB", TS=1e3 * fix_t, **axes("V", velocity), Lat=rows, Lon=9, I=0),
        Message("VISP", fix_t, "QIfff", TimeUS=micros(fix_t), CTimeMS=1e3 * fix_t, **axes("P", place)),
    ]
    fields = {"double latitude_deg": place[:, 0], "double longitude_deg": 8, "uint64_t time_utc_usec": 17 * 10**14}
    fields |= {"float heading": 1, "uint8_t spoofing_state": rows % 4, "uint8_t jamming_state": 1}
    imu = ulog.combined(t, gyro, accel, **{"uint8_t gyro_clipping": 0})
    odometry = ulog.Topic(
        "vehicle_visual_odometry", fix_t, {"float[3] position": place, "float[3] position_variance": 1}
    )
    return [
        ("ulog", ulog.ulog([imu, ulog.gps(fix_t, velocity, **fields)], {"EKF2_GPS_YAW_OFF": 90.0})),
        ("ulog", ulog.ulog([imu, odometry], {"EKF2_EV_DELAY": 10.0})),
        *(("binary", dataflash.binary(messages)) for messages in (blended, replay)),
        *(("text", dataflash.text(messages).encode()) for messages in (blended, replay)),
    ]
