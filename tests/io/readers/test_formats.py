"""Each format goes to its reader, and one that is not read is named."""

import bz2
import gzip
import io
import lzma
import pickle
import sqlite3
import struct
import tarfile
import zipfile
from contextlib import closing

import numpy as np
import pytest

import vaa
from vaa.io.readers._formats import choose_reader, format_of

CSV = b"t,gx,gy,gz\n" + b"0.01,0.1,0.2,0.3\n" * 20
NMEA = b"$GNRMC,083559.00,A,4717.11437,N,00833.91522,E,0.004,77.52,091202,,,A*57\r\n" * 5
UBX = bytes.fromhex("b562 0501 0200 0601 0f38") * 5  # ACK-ACK
POS = b"% program : RTKPOST\n%  GPST   latitude(deg) longitude(deg)\n2025/07/08 19:34:18.499 40.09 -105.14\n"
NOISE = np.random.default_rng(1).bytes(3000)


def zipped(*names):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, CSV)
    return file.getvalue()


def tarred():
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("imu.csv"))
    return file.getvalue()


def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("CREATE TABLE imu(t, x)")
        return connection.serialize()


TABLES = [
    ("text", CSV),
    ("text", b"[s],[rad/s]\n1,2\n"),
    ("text", b"[12:00:01.123] 1,2,3\n" * 9),
    ("text", b"$VNYMR,+010.071,+000.278,-002.026*61\n" * 9),
    ("text", CSV * 9 + NMEA),
    ("gzip", gzip.compress(CSV)),
    ("gzip", gzip.compress(UBX)),
    ("zip", zipped("a/imu.csv")),
    ("xlsx", zipped("xl/workbook.xml")),
    ("mat", b"MATLAB 5.0 MAT-file" + NOISE),
    ("pos", POS),
    ("pos", POS.decode().encode("utf-16")),
    ("nmea", NMEA[20:]),
    ("nmea", NMEA + NOISE),
    ("ubx", UBX[3:]),
    ("ubx", NMEA + UBX),
]
FOREIGN = [
    ("bzip2", bz2.compress(CSV)),
    ("xz", lzma.compress(CSV)),
    ("tar archive", tarred()),
    ("tar archive", gzip.compress(tarred())),
    ("damaged gzip", b"\x1f\x8b" + NOISE),
    ("RAR", b"Rar!\x1a\x07\x01\0" + NOISE),
    ("SQLite", database()),
    ("pickle", pickle.dumps({"t": [1.0] * 9})),
    ("HDF5", b"\x89HDF\r\n\x1a\n" + NOISE),
    ("-v7", b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n"),
    (".xls", b"\xd0\xcf\x11\xe0" + NOISE),
    (".ods", zipped("content.xml")),
    ("Word", zipped("word/document.xml")),
    ("KMZ", zipped("doc.kml")),
    ("PDF", b"%PDF-1.4\n1 0 obj\n" + CSV),
    ("image", b"\xff\xd8\xff\xe0" + NOISE),
    ("video", struct.pack(">I", 24) + b"ftypmp42" + NOISE),
    ("DJI", bytes(16) + b"BUILD Jan  1 2020 10:00:00".ljust(240, b"\0") + NOISE),
    ("GPX", b'<?xml version="1.0"?>\n<gpx version="1.1">'),
    ("KML", '<?xml version="1.0"?>\n<kml>'.encode("utf-16")),
    ("web page", b"\n<!DOCTYPE html>\n<html>"),
    ("JSON", b'[\n {"t": 1, "gx": 2},\n {"t": 2, "gx": 3}]'),
    ("JSON", gzip.compress(b'{"t": 1}\n{"t": 2}\n')),
    ("RINEX", b"     3.04           OBSERVATION DATA    M".ljust(60) + b"RINEX VERSION / TYPE\n"),
    ("subtitles", b"1\r\n00:00:00,000 --> 00:00:00,033\r\n"),
    ("Septentrio", (b"$@" + NOISE[:90]) * 9),
    ("bag's folder", b"rosbag2_bagfile_information:\n  version: 5\n"),
]


@pytest.mark.parametrize(("expected", "content"), TABLES, ids=[name for name, _ in TABLES])
def test_tables_and_tracks_go_to_the_tables_reader(tmp_path, expected, content):
    (path := tmp_path / "file").write_bytes(content)
    (imu := tmp_path / "imu.csv").write_bytes(CSV)
    assert format_of(path) == expected
    for given in ([path], [imu, path], [tmp_path]):
        assert choose_reader(given) == ("tables", given)


@pytest.mark.parametrize(("name", "content"), FOREIGN, ids=[name for name, _ in FOREIGN])
def test_a_format_that_is_not_read_is_named(tmp_path, name, content):
    (tmp_path / "log.csv").write_bytes(content)
    for given in (tmp_path / "log.csv", tmp_path):
        with pytest.raises(vaa.InputError, match=rf"log\.csv is .*{name}"):
            vaa.read(given)


def test_an_encrypted_dji_log_is_told_by_its_name(tmp_path):
    (path := tmp_path / "DJIFlightRecord_2024-05-01.txt").write_bytes(NOISE)
    with pytest.raises(vaa.InputError, match="probably a DJI flight log"):
        vaa.read(path)
