"""On each real log with a receiver, the result lies on the fixes that another reader finds, in place and in UTC."""

import numpy as np
import pandas as pd
import pytest
from pymavlink import DFReader
from pyulog import ULog
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

import vaa
from tests.base.test_geodesy import earth_centred
from vaa._base.geodesy import moved

GPS_EPOCH = 315_964_800


def px4_fields(fixes):
    if "lat" in fixes:
        place = fixes["lat"] / 1e7, fixes["lon"] / 1e7, fixes["alt"] / 1e3
    else:
        place = fixes["latitude_deg"], fixes["longitude_deg"], fixes["altitude_msl_m"]
    return np.column_stack([fixes["time_utc_usec"] / 1e6, *place])[fixes["fix_type"] >= 3]


def ulog(path):
    return px4_fields(ULog(str(path), ["vehicle_gps_position", "sensor_gps"]).data_list[-1].data)


def ulog2csv(path):
    return px4_fields(pd.read_csv(path))


def dataflash(path):
    reader, rows = (DFReader.DFReader_text if path.suffix == ".log" else DFReader.DFReader_binary)(str(path)), []
    while (message := reader.recv_match(type="GPS")) is not None:
        if (fix := message.to_dict())["Status"] >= 3 and not fix.get("I"):
            week, ms = (fix["GWk"], fix["GMS"]) if "GWk" in fix else (fix["Week"], fix["TimeMS"])
            leap_seconds = 16 + (week > 1851) + (week > 1929)  # since July 2015, and since 2017
            rows.append([GPS_EPOCH + week * 604800 + ms / 1e3 - leap_seconds, fix["Lat"], fix["Lng"], fix["Alt"]])
    reader.close()
    return np.array(rows)


def bag(path):
    with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        topics = [topic for topic in reader.connections if topic.msgtype.endswith("NavSatFix")]
        fixes = [reader.deserialize(data, topic.msgtype) for topic, _, data in reader.messages(topics)]
    stamps = [fix.header.stamp.sec + fix.header.stamp.nanosec / 1e9 for fix in fixes]
    return np.column_stack([stamps, [[fix.latitude, fix.longitude, fix.altitude] for fix in fixes]])


def posix(dates):
    return (pd.to_datetime(dates, utc=True) - pd.Timestamp(0, tz="UTC")).dt.total_seconds()


def racebox(path):
    table = pd.read_csv(path)
    return np.column_stack([posix(table["Time"]), table[["Latitude", "Longitude", "Altitude"]]])


def rtklib(path):
    table = pd.read_csv(next(path.glob("*.pos")), sep=r"\s+", comment="%", header=None)
    return np.column_stack([posix(table[0] + " " + table[1]) - 18, table[[2, 3, 4]]])


LOGS = {  # the reader, and a limit in metres on the median distance, which includes the antenna's from the IMU
    "devices/arduplane_4.6.0_300hz.bin": (dataflash, 0.6),
    "devices/px4_1.14_hover.ulg": (ulog, 0.3),
    "devices/px4_1.14_jamming_warning.ulg": (ulog, 0.3),
    "devices/px4_fixedwing_f16.ulg": (ulog, 0.5),
    "devices/racebox_mini.csv": (racebox, 0.3),
    "devices/ros2_ublox_fix_velocity.db3": (bag, 0.1),
    "devices/rtklib_drive": (rtklib, 0.5),
    "logs/husky_imu_navsatfix.bag": (bag, 0.8),
    "logs/ulog2csv_2018_*": (ulog2csv, 0.3),
    "logs/ap_copter_3.3_log171.bin": (dataflash, 0.3),
    "logs/ap_copter_3.4.4.bin": (dataflash, 0.3),
    "logs/ap_copter_4.5.7_heavy_a.bin": (dataflash, 0.3),
    "logs/ap_copter_4.7dev.bin": (dataflash, 0.3),
    "logs/ap_text_copter_3.1_nan.log": (dataflash, 0.3),
    "logs/px4_octo_v1.14.ulg": (ulog, 0.3),
    "logs/px4_quad_v1.15.ulg": (ulog, 0.3),
    "logs/px4_sitl_events.ulg": (ulog, 0.1),
    "logs/px4_v1.12_short_flight.ulg": (ulog, 0.3),
    "logs/px4_vtol_ground_multi_imu.ulg": (ulog, 0.3),
    "sitl/copter.bin": (dataflash, 0.1),
    "sitl/plane-aerobatic.bin": (dataflash, 0.2),
}
OPTIONS = {"devices/rtklib_drive": {"columns": {"time": 7, "gyro": "4,5,6", "accel": "1,2,3"}}}


@pytest.mark.parametrize("name", LOGS)
def test_the_result_lies_on_the_fixes(shared, name):
    (reader, limit), files = LOGS[name], sorted(shared.glob(name))
    result, fixes = vaa.run(*files, **OPTIONS.get(name, {})).estimate, reader(files[-1])
    seconds, first = np.unique(fixes[:, 0], return_index=True)  # ArduPilot's simulator repeats a time.
    utc = (seconds * 1e6).round().astype("datetime64[us]")
    after = np.searchsorted(result.utc, utc).clip(1, len(result) - 1)
    covered = (result.utc[after - 1] <= utc) & (utc <= result.utc[after]) & (np.diff(result.t)[after - 1] < 1)
    rows = result.at(utc[covered])
    miss = earth_centred(fixes[first[covered], 1:]) - earth_centred(rows.geodetic)
    assert covered.mean() > 0.9
    assert np.median(np.linalg.norm(miss, axis=1)) < limit

    # An error in UTC would show as a miss along the velocity. So does an antenna that is ahead of the IMU.
    moving = np.linalg.norm(rows.velocity, axis=1) > 3
    velocity = (earth_centred(moved(rows.geodetic, rows.velocity)) - earth_centred(rows.geodetic))[moving]
    lag = np.sum(miss[moving] * velocity) / np.sum(velocity**2) if moving.sum() > 10 else 0
    assert abs(lag) < 0.03
