"""A receiver's own file beside an IMU table. The messages are packed here by hand, after the makers' descriptions."""

import gzip
import re
import struct
import sys
from datetime import UTC, datetime
from functools import reduce
from itertools import accumulate
from operator import xor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vaa
from tests.io.readers.tables.samples import (
    ACCEL,
    COURSE,
    ECEF_VELOCITY,
    EPOCH,
    FIX_T,
    GEODETIC,
    GYRO,
    IMU,
    LOCAL_AXES,
    POSITION,
    SPEED,
    VELOCITY,
    T,
    assert_flight,
    assert_positions,
    assert_utc,
    noted,
    table,
    to_ecef,
)

WEEK, TOW = 2304, 2 * 86400 + 10 * 3600 + 18  # of EPOCH, a Tuesday
NEU = VELOCITY * [1, 1, -1]
LLH_TAIL = "height(m) Q ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) sdun(m) age(s) ratio"
LLH_TAIL += " vn(m/s) ve(m/s) vu(m/s) sdvn sdve sdvu sdvne sdveu sdvun"


def beside_imu(track, start=EPOCH, name="track.txt"):
    return {"imu.csv": table(IMU, T + start, GYRO, ACCEL), name: track}


def rtklib(form="degrees", scale="GPST", weeks=False, separator=" "):
    """Its σ are 0.02 m horizontally, 0.05 m vertically and 0.1 m/s."""
    names, places, velocity = f"latitude(deg) longitude(deg) {LLH_TAIL}", GEODETIC, NEU
    roots = [0.02, 0.02, 0.05, 0, 0, 0]
    if form == "dms":
        names, seconds = names.replace("(deg)", "(d'\")"), np.abs(GEODETIC[:, :2]) * 3600
        parts = np.stack([np.trunc(GEODETIC[:, :2]), seconds // 60 % 60, seconds % 60], axis=2)
        places = np.c_[parts.reshape(-1, 6), GEODETIC[:, 2]]
    elif form == "enu":
        names = "e-baseline(m) n-baseline(m) u-baseline(m) Q ns sde(m) sdn(m) sdu(m) sden(m) sdnu(m) sdue(m) age(s)"
        names += " ratio ve(m/s) vn(m/s) vu(m/s) sdve sdvn sdvu sdven sdvnu sdvue"
        places, velocity = POSITION[:, [1, 0, 2]] * [1, 1, -1], NEU[:, [1, 0, 2]]
    elif form == "ecef":
        names = "x-ecef(m) y-ecef(m) z-ecef(m) Q ns sdx(m) sdy(m) sdz(m) sdxy(m) sdyz(m) sdzx(m) age(s) ratio"
        names += " vx(m/s) vy(m/s) vz(m/s) sdvx sdvy sdvz sdvxy sdvyz sdvzx"
        places, velocity, axes = to_ecef(GEODETIC), ECEF_VELOCITY, LOCAL_AXES
        covariance = (axes[0].T * np.square(roots[:3]) @ axes[0])[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
        roots = np.sign(covariance) * np.sqrt(np.abs(covariance))
    lines = ["% program   : RTKPOST ver.2.4.3", "%", separator.join([f"%  {scale}  ", *names.split()])]
    for t, place, speed in zip(FIX_T + {"GPST": 18, "UTC": 0, "JST": 32400}[scale], places, velocity, strict=True):
        stamp = datetime.fromtimestamp(EPOCH + t, UTC).strftime("%Y/%m/%d %H:%M:%S.%f")[:-3]
        stamp = f"{WEEK}{separator}{TOW - 18 + t:.3f}" if weeks else stamp
        numbers = [*place, 1, 12, *roots, 0, 9.9, *speed, 0.1, 0.1, 0.1, 0, 0, 0]
        lines.append(separator.join([stamp, *(f"{number:13.9f}" for number in numbers)]))
    return "\r\n".join(lines) + "\r\n"


def sentence(text):
    return f"${text}*{reduce(xor, text.encode()):02X}\r\n"


def nmea(kinds=("RMC", "GGA", "GST", "HDT"), start=EPOCH, lost=()):
    lines = []
    for row, (t, place, speed, course) in enumerate(zip(FIX_T, np.abs(GEODETIC), SPEED, COURSE, strict=True)):
        now, knots = datetime.fromtimestamp(start + t, UTC), speed * 3600 / 1852
        time, (lat, lon) = now.strftime("%H%M%S.%f")[:-4], place[:2] // 1 * 100 + place[:2] % 1 * 60
        where = f"{lat:012.7f},S,{lon:013.7f},W"
        bodies = {
            "RMC": f"{time},{'V' if row in lost else 'A'},{where},{knots:.6f},{course:.6f},{now:%d%m%y},,,A",
            "GGA": f"{time},{where},4,12,0.8,{place[2]:.3f},M,28.0,M,,",
            "VTG": f"{course:.6f},T,,M,{knots:.6f},N,{speed * 3.6:.3f},K,A",
            "GST": f"{time},1.0,,,,0.02,0.02,0.05",
            "GLL": f"{where},{time},A,A",
            "GNS": f"{time},{where},AAN,12,0.8,{place[2]:.3f},28.0,,,V",
            "ZDA": f"{time},{now:%d,%m,%Y},00,00",
            "HDT": "123.4,T",
        }
        lines += [sentence(f"GN{kind},{bodies[kind]}") for kind in kinds]
    return "".join(lines)


def ubx_ecef(kinds):
    """NAV-SOL has the week, and so has NAV-TIMEGPS."""
    frames = []
    rows = zip(
        FIX_T, np.round(to_ecef(GEODETIC) * 100).astype(int), np.round(ECEF_VELOCITY * 100).astype(int), strict=True
    )
    for t, place, velocity in rows:
        tow, position = struct.pack("<I", round((TOW + t) * 1000)), struct.pack("<3iI", *place, 2)
        motion = struct.pack("<3iI", *velocity, 10)
        payloads = {
            "SOL": (0x06, tow + struct.pack("<ihBB", 0, WEEK, 3, 13) + position + motion + bytes(8)),
            "POSECEF": (0x01, tow + position),
            "VELECEF": (0x11, tow + motion),
            "TIMEGPS": (0x20, tow + struct.pack("<ihbBI", 0, WEEK, 18, 7, 0)),
        }
        frames += [frame(*payloads[kind]) for kind in kinds]
    return b"".join(frames)


def frame(number, payload):
    body = struct.pack("<BBH", 1, number, len(payload)) + payload
    sums = list(accumulate(body))
    return b"\xb5\x62" + body + bytes([sums[-1] % 256, sum(sums) % 256])


def ubx(old=False, lost=()):
    frames = []
    for row, (t, place, velocity) in enumerate(zip(FIX_T, GEODETIC, VELOCITY, strict=True)):
        tow, (lat, lon, height) = round((TOW + t) * 1000), np.round(place * [1e7, 1e7, 1e3]).astype(int)
        position = struct.pack("<4i2I", lon, lat, height + 28000, height, 20, 50)
        if old:
            frames.append(frame(2, struct.pack("<I", tow) + position))
            frames.append(frame(18, struct.pack("<I3i8xiII", tow, *np.round(velocity * 100).astype(int), 0, 10, 0)))
        else:
            head = struct.pack("<IH6B8x4B", tow, 2024, 3, 5, 10, 0, int(t), 7, 0 if row in lost else 3, 1, 0, 12)
            motion = struct.pack("<3i8xI20x", *np.round(velocity * 1000).astype(int), 100)
            frames.append(frame(7, head + position + motion) + sentence("GNTXT,01,01,02,hello").encode())
    return b"".join(frames)


@pytest.mark.parametrize(
    "form",
    [{}, {"form": "dms"}, {"form": "enu"}, {"form": "ecef"}, {"scale": "UTC"}, {"scale": "JST"}, {"weeks": True},
     {"separator": ",", "weeks": True}, {"separator": "\t"}],
    ids=str,
)  # fmt: skip
def test_rtklib(read, form):
    assert_flight(log := read(beside_imu(rtklib(**form))), start=EPOCH)
    assert_positions(log, start=EPOCH)
    assert_allclose(np.c_[log.position_std, log.velocity_std] / [0.02, 0.05, 0.1], 1, rtol=1e-3)


@pytest.mark.parametrize(
    ("old", "new"), [(" -", " −"), (".", ","), ("2024/03/05 ", "2024-03-05T"), ("\r\n", ";a\r"), ("sdn(m)", "SDN（m）")]
)
def test_rtklib_saved_again(read, old, new):
    assert_flight(read(beside_imu(rtklib(separator=";").replace(old, new).encode("utf-16"))), start=EPOCH)


def test_rtklib_with_its_dates_rewritten(refusal):
    assert "no line that fits its header" in refusal(beside_imu(rtklib().replace("2024/03/05", "05.03.2024")))


def test_rtklib_just_south_of_the_equator(record):
    assert_allclose(record(beside_imu(rtklib("dms").replace("-33.0", "-0.0"))).position.values[:, 0], -0.5, atol=0.01)


def test_rtklib_cut_in_its_last_line(read):
    log = read(beside_imu(rtklib()[:-100]))
    assert_allclose(log.velocity_t - EPOCH, FIX_T[:-1], atol=1e-6)
    assert noted(log, "skipped 1 cut or damaged line")


@pytest.mark.parametrize("start", [TOW, WEEK * 604800 + TOW, 36000])
@pytest.mark.parametrize("track", [rtklib, nmea, ubx])
def test_the_imu_is_on_gps_time_or_the_time_of_day(record, track, start):
    recording = record(beside_imu(track(), start))
    assert_allclose(recording.position.t - start, FIX_T, atol=1e-6)
    assert recording.date.isoformat() == "2024-03-05"


@pytest.mark.parametrize(("track", "datum"), [(rtklib, None), (nmea, "sea"), (ubx, "sea")])
def test_a_track_dates_the_log(record, track, datum):
    recording = record(beside_imu(track(), TOW))
    assert_utc(recording, start=TOW, of_imu=False)
    assert recording.height_above == datum


def test_a_track_with_no_date_gives_none(record):
    assert record(beside_imu(nmea(["GGA"]), 36000)).utc is None
    assert record(beside_imu(ubx(old=True), TOW)).utc is None


@pytest.mark.parametrize(("word", "datum"), [("ellipsoidal", "ellipsoid"), ("geodetic", "sea")])
def test_rtklib_says_what_its_heights_count_from(record, word, datum):
    assert record(beside_imu(f"% (lat/lon/height=WGS84/{word},Q=1:fix)\n{rtklib()}")).height_above == datum


def test_rtklib_has_the_leap_seconds_of_its_year(record):
    recording = record(beside_imu(rtklib().replace("2024/", "2014/"), TOW))
    assert recording.utc.values[0, 0] == datetime(2014, 3, 5, 10, 0, 18 - 16, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("form", [{}, {"form": "dms"}, {"form": "enu"}, {"form": "ecef"}, {"weeks": True}], ids=str)
def test_rtklib_without_its_header(read, form):
    text = rtklib(**form).split("\n", 3)[3]
    if form == {"form": "enu"}:
        text = re.sub(r"(\.\d{4})\d{5}", r"\1", text)
    text = re.sub(r" 1\.0+ +12\.0+ ", " 1 12 ", text)
    log = read(beside_imu(text))
    assert_positions(log, start=EPOCH)
    assert_allclose(log.velocity, VELOCITY, atol=2e-4)
    assert noted(log, "has no header")


@pytest.mark.parametrize("period", [86400, 604800])
@pytest.mark.parametrize("first", [0, 12])
def test_the_imu_s_clock_starts_again(read, period, first):
    """At midnight of UTC, or at the end of the GPS week. The track may begin after that."""
    saturday = EPOCH + 4 * 86400 + 14 * 3600 - 2 - 18 * (period > 86400)
    track = "".join(nmea(["RMC"], saturday).splitlines(True)[first:])
    log = read({"imu.csv": table(IMU, (T + period - 2).round(6) % period, GYRO, ACCEL), "a.nmea": track})
    assert_allclose(log.t - log.t[0], T, atol=1e-6)
    assert_allclose(log.velocity_t - log.t[0], FIX_T[first:], atol=1e-6)


def test_nmea_among_a_maker_s_own_sentences(read):
    own = sentence("PASHR,204132.000,010.51,T,+00.39,-00.79,-00.84,0.151,0.075,0.555,1,0") * 10
    text = "# Name: a receiver\n" + "".join(line + own for line in nmea(["RMC"]).splitlines(True))
    assert_flight(read(beside_imu(text)), start=EPOCH, fixes="2d")


@pytest.mark.parametrize("kinds", [["SOL"], ["POSECEF", "VELECEF", "TIMEGPS"]], ids="+".join)
def test_ubx_in_earth_centred_axes(read, record, kinds):
    log = read(files := beside_imu(ubx_ecef(kinds)))
    assert_positions(log, start=EPOCH, atol=0.03)
    assert_allclose(log.velocity, VELOCITY, atol=0.01)
    assert_utc(record(files), start=EPOCH, of_imu=False)
    assert log._origin.height_above == "ellipsoid"


@pytest.mark.parametrize(("name", "count"), [("ubx_ecef_only.log", 39), ("nmea_oxts_pashr.log", 41)])
def test_real_tracks(shared, name, count):
    with pytest.raises(vaa.InputError, match=f"track of {count} fixes"):
        vaa.read(shared / "devices" / name)


def test_options_for_the_imu_leave_the_track_alone(read):
    files = {"imu.csv": table("", ACCEL, GYRO, (T + TOW) * 1000).lstrip(), "a.pos": rtklib()}
    log = read(files, columns={"time": 7, "gyro": "4,5,6", "accel": "1,2,3"}, units={"time": "ms"})
    assert_flight(log, start=TOW)


@pytest.mark.parametrize(
    "kinds", [("RMC", "GGA"), ("GGA", "VTG"), ("GLL", "GNS", "VTG", "ZDA"), ("GGA", "RMC", "VTG", "GST")], ids="+".join
)
def test_nmea(read, kinds):
    assert_flight(log := read(beside_imu(nmea(kinds))), start=EPOCH, fixes="2d")
    assert_positions(log, start=EPOCH)
    assert_allclose(log.position_std[0], [0.02, 0.05] if "GST" in kinds else np.nan)


def test_nmea_across_midnight(read):
    start = EPOCH + 14 * 3600 - 2
    assert_positions(read(beside_imu(nmea(start=start), start)), start=start)


def test_the_heading_of_two_antennas_on_request(read):
    assert not len(read(beside_imu(nmea())).heading)
    assert_allclose(np.degrees(read(beside_imu(nmea()), columns={"heading": "heading"}).heading), [123.4] * len(FIX_T))


@pytest.mark.parametrize("old", [False, True])
def test_ubx(read, old):
    log = read(beside_imu(ubx(old), name="COM3.ubx"))
    assert_positions(log, start=EPOCH)
    assert_allclose(log.velocity, VELOCITY, atol=5e-3)
    assert_allclose(np.c_[log.position_std, log.velocity_std] / [0.02, 0.05, 0.1], 1)


@pytest.mark.parametrize("track", [nmea, ubx])
def test_epochs_with_no_fix(read, track):
    log = read(beside_imu(track(lost=(0, 5))))
    assert_allclose(np.subtract([log.velocity_t, log.position_t], EPOCH), [np.delete(FIX_T, [0, 5])] * 2, atol=1e-6)


@pytest.mark.parametrize("data", [nmea(["RMC"]).encode(), ubx()], ids=["nmea", "ubx"])
def test_damage_costs_one_fix(read, data):
    place = len(data) // len(FIX_T) * 4 + 30
    log = read(beside_imu(data[:place] + data[place + 2 :]))
    assert_allclose(log.velocity_t - EPOCH, np.delete(FIX_T, 4), atol=1e-6)
    assert noted(log, "skipped 1 cut or damaged")


def test_a_gzipped_track(read):
    assert_flight(read(beside_imu(gzip.compress(rtklib().encode()), name="a.pos.gz")), start=EPOCH)


def test_a_track_alone(refusal):
    assert "a receiver's track of 21 fixes" in refusal({"a.pos": rtklib()})
    assert "holds no fixes" in refusal({"a.ubx": frame(0x35, bytes(8)) * 9})


def test_without_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyubx2", None)
    with pytest.raises(ModuleNotFoundError, match="'gnss' extra"):
        read(beside_imu(ubx()))


def test_a_real_drive(shared):
    folder = shared / "devices" / "rtklib_drive"
    log = vaa.read(folder, columns={"time": 7, "gyro": "4,5,6", "accel": "1,2,3"})
    rows = np.loadtxt(folder / "gnss_1934_sf.pos", comments="%", usecols=(15, 16, 17)) * [1, 1, -1]
    assert len(log.velocity) > 0.99 * len(rows)
    assert set(map(tuple, log.velocity)) <= set(map(tuple, rows))
    travelled = np.cumsum((log.velocity[1:] + log.velocity[:-1]) / 2 * np.diff(log.velocity_t)[:, None], axis=0)
    assert_allclose(log.position[1:, :2] - log.position[0, :2], travelled[:, :2], atol=5)
