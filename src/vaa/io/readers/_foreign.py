"""Formats that users bring and vaa does not read: how each is told, what it is called, and what to do."""

import re
from collections.abc import Sequence

_UNPACK = "unpack it first"
_EXPORT = "export the sensors' data as CSV"
_NO_LOG = "give the log of the gyro and the accelerometer"
_TRACK = "convert it to CSV or NMEA, as with GPSBabel, and give that beside the IMU's table"
_SOLVE = "make a .pos file from it with RTKLIB, and give that beside the IMU's table"
_DJI = "a DJI flight log: convert it to CSV, as with DatCon or dji-log-parser"

# Each pattern is matched at the start of the file, and cannot be the start of a table or of a log.
_BYTES = {
    rb"ULogEnc": "an encrypted ULog: decrypt it with PX4's Tools/log_encryption first",
    rb"\xfd7zXZ": f"compressed with xz: {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with zstd: {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"compressed with LZ4: {_UNPACK}",
    rb"BZh\d1AY&SY": f"compressed with bzip2: {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7z archive: {_UNPACK}",
    rb"Rar!\x1a\x07": f"a RAR archive: {_UNPACK}",
    rb".{257}ustar(?:\0|  \0)": f"a tar archive: {_UNPACK}",
    rb"PK\x05\x06": "an empty zip archive: copy or write it again",
    rb"\xd0\xcf\x11\xe0": "an old Office file, such as an .xls spreadsheet: save it as CSV or .xlsx",
    rb"MATLAB 7\.3 MAT": "a MATLAB 7.3 file, which is HDF5: save it again with -v7",
    rb"(?:.{512})?\x89HDF\r\n": f"an HDF5 file: {_EXPORT}, or give its arrays to vaa.Log",
    rb"CDF[\x01\x02\x05]": f"a NetCDF file: {_EXPORT}",
    rb"SQLite format 3\0": f"an SQLite database, and no ROS 2 bag: {_EXPORT}",
    rb"ARROW1\0|FEA1\0": "an Arrow or Feather file: save it as Parquet",
    rb"\x93NUMPY": "a single NumPy array: save it as CSV, or give its columns to vaa.Log",
    rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c}\]]": "a Python pickle, which is not safe to open: save its data as Parquet",
    rb"(?:MDF     |UnFinMF )\d\.": f"an ASAM MDF file: {_EXPORT}, as with asammdf",
    rb"TDSm.\0\0\0": f"a LabVIEW TDMS file: {_EXPORT}",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.{4}\x4d\x3c\x2b\x1a": f"a network capture: {_EXPORT}",
    rb"[\x0c\x0e].{7}\.FIT": f"a Garmin FIT file: {_EXPORT}",
    rb".{16}BUILD [A-Z][a-z]{2} .{,240}\0|.{242}DJI_LOG_V|LOGH.\0": _DJI,
    rb"%PDF-": f"a PDF document: {_NO_LOG}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM.{4}\0{4}|RIFF.{4}WEBP|\0.{3}ftyp(?:hei|avif|mif1)": (
        f"an image: {_NO_LOG}"
    ),
    rb"\0.{3}(?:ftyp|moov|mdat)|\x1a\x45\xdf\xa3|RIFF.{4}AVI ": (
        "a video: if the camera recorded its IMU, export that as CSV, as with Gyroflow"
    ),
    rb"RIFF.{4}WAVE|ID3[\x02-\x04]|OggS\0|fLaC\0": f"a sound recording: {_NO_LOG}",
    rb"LASF..[\0-\x1f]": f"a LAS point cloud: {_NO_LOG}",
    rb"\x7fELF|MZ.\0|\xcf\xfa\xed\xfe": f"a program: {_NO_LOG}",
}
_TEXT = {
    r"version https://git-lfs": "a Git LFS pointer, not the log itself: run `git lfs pull`",
    r"rosbag2_bagfile_information:": "the index of a ROS 2 bag: give the bag's folder",
    r"(?=<).{,999}?<gpx\b": f"a GPX track: {_TRACK}",
    r"(?=<).{,999}?<kml\b": f"a KML track: {_TRACK}",
    r"(?=<).{,999}?<TrainingCenterDatabase\b": f"a TCX track: {_TRACK}",
    r"A[A-Z]{3}[^\n]*\n+H[FO][A-Z]{3}": f"an IGC track: {_TRACK}",
    r"(?=<).{,999}?<(?i:!doctype html|html)\b": "a web page: if it was to be a log, download the file itself",
    r"<(?:\?xml|svg)\b": f"an XML file: {_EXPORT}",
    r'(?:\[\s*)?\{\s*(?:"[^"\n]*"\s*:|\})|\[\s*\[': f"a JSON file: {_EXPORT}",
    r"\{\\rtf": "a rich text document: save it as plain text",
    r"[^\n]{,70}RINEX VERS": f"a RINEX file, with a receiver's raw observations: {_SOLVE}",
    r"\d+\s+\d\d:\d\d:\d\d,\d+ --> ": f"a video's subtitles: {_NO_LOG}",
    r"QGC WPL \d": f"a mission's waypoints: {_NO_LOG}",
}
_MEMBERS = {
    "doc.kml": f"a KMZ track: {_TRACK}",
    "content.xml": "an OpenDocument file, such as an .ods spreadsheet: save it as CSV or .xlsx",
    "xl/workbook.bin": "an .xlsb spreadsheet: save it as CSV or .xlsx",
    "Index/Document.iwa": "a Numbers or Pages file: save it as CSV or .xlsx",
    "word/document.xml": f"a Word document: {_NO_LOG}",
    "ppt/presentation.xml": f"a presentation: {_NO_LOG}",
}
# Streams have no header, only a short mark before each message.
_MARKS = {
    rb"\xaa\x44[\x12\x13]": "a NovAtel receiver's log: convert it to NMEA or CSV",
    rb"\$@": "a Septentrio SBF log: convert it to NMEA or CSV",
    rb"\xfa\xff": "an Xsens .mtb file: export it as text with MT Manager",
    rb"\xd3[\0-\x03]": f"an RTCM 3 stream, with a receiver's raw observations: {_SOLVE}",
}


def by_content(head: bytes, text: str) -> str | None:
    """What a file that begins with these bytes, or this text, is."""
    causes = [cause for pattern, cause in _BYTES.items() if re.match(pattern, head, re.DOTALL)]
    causes += [cause for pattern, cause in _TEXT.items() if re.match(pattern, text.lstrip(), re.DOTALL)]
    return next(iter(causes), None)


def by_members(names: Sequence[str]) -> str | None:
    """What a zip archive with these members is."""
    return next((cause for name, cause in _MEMBERS.items() if name in names), None)


def by_guess(head: bytes, name: str) -> str | None:
    """What a binary file that nothing else fits probably is."""
    if re.fullmatch(r"DJIFlightRecord.*|.*FLY\d+\.DAT", name, re.IGNORECASE):
        return f"probably {_DJI}"
    causes = [cause for mark, cause in _MARKS.items() if re.match(mark, head) and len(re.findall(mark, head)) > 3]
    return f"probably {causes[0]}" if causes else None
