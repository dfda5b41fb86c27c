"""Recognising a format by its content. A file's name counts only to say what an unknown file may be."""

import codecs
import re
import zipfile
import zlib
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path
from typing import Literal, cast, get_args

from vaa.errors import InputError
from vaa.io.readers import _foreign

Reader = Literal["ulog", "dataflash", "tlog", "blackbox", "rosbag", "npz", "tables"]  # the modules of vaa.io.readers
TableFormat = Literal["text", "parquet", "zip", "gzip", "xlsx", "mat", "pos", "nmea", "ubx"]  # what "tables" reads
Format = Literal["ulog", "dataflash", "tlog", "blackbox", "rosbag", "npz"] | TableFormat

BLACKBOX_MARK = b"H Product:Blackbox flight data recorder"

BOUNDED_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
"""With the others, Python unpacks a whole block into memory, whatever size the member declares."""
POS_ROW = re.compile(
    (
        r"(?:\d{4}/\d\d/\d\d\s\d\d:\d\d:\d\d(?:\.\d+)?|[12]\d{3}_\d{1,6}\.\d+)"  # a date, or a week and its seconds
        r"(?:(?:_-?WHOLE_WHOLE_\d+\.\d+){2}_-?\d+\.\d{4,}|(?:_-?\d+\.\d{4,}){3})"  # the position
        r"_(?=[1-7]\b)WHOLE_WHOLE(?:_\d+\.\d+){3}"  # its quality, the number of satellites, and three σ
        r"(?:_-?\d+\.\d+){5}(?:(?:_-?\d+\.\d+){9})?(?:_)?$"  # the covariances, the age, the ratio and any velocity
    )
    .replace("_", r"[\s,;]+")
    .replace("WHOLE", r"\d{1,3}(?:\.0+)?")
)
"""A row of an RTKLIB solution."""

_HEAD = 1 << 16  # bytes that recognition looks at
_SUPPORTED = (
    "vaa reads PX4 ULog, ArduPilot DataFlash, MAVLink .tlog, Betaflight and INAV blackbox, ROS bags, MCAP, NPZ, "
    "and tables as CSV, Parquet, .xlsx or .mat, with a receiver's RTKLIB .pos, NMEA or UBX file"
)
_MAGIC: dict[bytes, Format] = {
    b"ULog\x01\x12\x35": "ulog",
    b"#ROSBAG V": "rosbag",
    b"\x89MCAP": "rosbag",
    b"PAR1": "parquet",
    b"MATLAB 5.0 MAT-file": "mat",
    b"PK\x03\x04": "zip",
    b"\x1f\x8b": "gzip",
}
_POS = re.compile(r'%[\s",;]*(?:GPST|UTC|JST)[\s",;]+(?:latitude|x-ecef|e-baseline)', re.IGNORECASE)
_NMEA = re.compile(r"\$(?:(?:G[A-Z]|BD|QZ|IN)[A-Z]{3}|[A-Z]{2}(?:RMC|GGA|GLL)|PUBX),[ -#%-~]*")  # a receiver's
_OTHER_SENTENCE = re.compile(
    r"[$!][A-Z][A-Z\d]{2,9},[ -#%-~]*\*[\dA-Fa-f]{2}"
)  # a maker's own, or another instrument's
_COMMENT = re.compile(r"^[#%].*\n", re.MULTILINE)
_BINARY_FMT = re.compile(rb"\A\xa3\x95\x80|\xa3\x95\x80..[A-Z][\w\0]{3}[A-Za-z\0]{16}", re.DOTALL)
_TEXT_FMT = re.compile(r'^[ \t"]*FMT[ "]*[,;\t][ "]*\d+[ "]*[,;\t][ "]*\d+[ "]*[,;\t]', re.MULTILINE)


def choose_reader(paths: Sequence[Path]) -> tuple[Reader, list[Path]]:
    """Return the reader of these files or folders, and the paths to give it."""
    found = [_in_folder(path) if path.is_dir() else (recognise(path), path) for path in paths]
    reader = found[0][0]
    if any(other != reader for other, _ in found) or (len(found) > 1 and reader not in ("tables", "rosbag")):
        raise InputError(
            f"{', '.join(path.name for path in paths)} cannot be read as one log: only tables, or the parts of a bag, "
            "can be joined. Read them one at a time, or use `vaa batch`"
        )
    return reader, [path for _, path in found]


def recognise(path: Path) -> Reader:
    """Return the reader of one file."""
    found = format_of(path)
    return "tables" if found in get_args(TableFormat) else cast(Reader, found)


def format_of(path: Path) -> Format:
    """Return one file's format, or refuse it by name. A "gzip" file holds "text", "pos", "nmea" or "ubx"."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file: save the log to a file first")
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if not head:
        raise InputError(f"{path} is empty: copy it from the vehicle again")
    found = _format(head, path)
    if found == "gzip":
        _check_gzip(head, path)
    return _in_zip(path) if found == "zip" else found


def _format(head: bytes, path: Path) -> Format:
    """Any text that is nothing else is taken for a table."""
    for magic, found in _MAGIC.items():
        if head.startswith(magic):
            return found
    if head.startswith(b"SQLite format 3\0") and (b"CREATE TABLE topics" in head or b"CREATE TABLE" not in head):
        return "rosbag"  # A recorder that was killed leaves even the schema in its write-ahead log.
    text = head.decode(text_encoding(head), errors="replace").replace("\r", "\n")
    if cause := _foreign.by_content(head, text):
        raise InputError(f"{path} is {cause}")
    if BLACKBOX_MARK in head:  # A serial logger may have recorded something else first.
        return "blackbox"
    if _BINARY_FMT.search(head) or _TEXT_FMT.search(text):
        return "dataflash"
    if _is_tlog(head):
        return "tlog"
    if _is_ubx(head):
        return "ubx"
    uncommented = _COMMENT.sub("", text).strip("\x00")
    if _POS.search(text) or any(POS_ROW.match(line.strip()) for line in uncommented.strip().split("\n", 3)[:3]):
        return "pos"
    is_text = len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096].rstrip("\x00"))) <= len(text[:4096]) // 50
    if _is_nmea(uncommented, is_text):
        return "nmea"
    if is_text:
        return "text"
    raise InputError(f"{path} is {_foreign.by_guess(head, path.name) or f'not in a known format: {_SUPPORTED}'}")


def is_binary_dataflash(path: Path) -> bool:
    with path.open("rb") as file:
        return _BINARY_FMT.search(file.read(_HEAD)) is not None


def text_encoding(head: bytes) -> str:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, show; otherwise UTF-8."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8-sig"


def _is_nmea(text: str, is_text: bool) -> bool:
    """A receiver's sentences may stand among others, or among binary messages. A table may quote a few."""
    rest, count = _NMEA.subn("", text)
    return count > 0 and (len(_OTHER_SENTENCE.sub("", rest)) < len(text) / 2 or (count > 2 and not is_text))


def _is_tlog(head: bytes) -> bool:
    """A .tlog has no header. Look for three packets in a row, each after a big-endian stamp in µs."""
    for marker in re.finditer(b"[\xfd\xfe]", head[8:2048]):
        start, packets = marker.start(), 0
        while packets < 3 and start + 11 <= len(head) and head[start] == 0 and head[start + 8] in b"\xfd\xfe":
            version, payload, flags = head[start + 8 : start + 11]
            start += 8 + payload + (8 if version == 0xFE else 12 + 13 * (flags & 1))
            packets += 1
        if packets == 3 or (packets and marker.start() == 0 and start == len(head)):
            return True
    return False


def _is_ubx(head: bytes) -> bool:
    """Look for two frames with a right Fletcher checksum. A recording may begin anywhere, and hold NMEA too."""
    frames = 0
    for marker in list(re.finditer(b"\xb5\x62", head))[:50]:
        start = marker.end()
        end = start + 4 + int.from_bytes(head[start + 2 : start + 4], "little")
        sums = list(accumulate(head[start:end], initial=0))
        frames += head[end : end + 2] == bytes([sums[-1] & 255, sum(sums) & 255])
    return frames >= 2


def _check_gzip(head: bytes, path: Path) -> None:
    try:
        inner = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(head, _HEAD)
    except zlib.error:
        inner = b""
    if not inner:
        raise InputError(f"{path} is an empty, cut or damaged gzip file: copy or write it again")
    if _format(inner, path) not in ("text", "pos", "nmea", "ubx"):
        raise InputError(f"{path} is compressed with gzip: unpack it first")


def _in_zip(path: Path) -> Format:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{path} is a cut or damaged zip, .xlsx or NPZ file: copy or write it again") from None
    if any(name.endswith(".npy") for name in names):
        return "npz"
    if "xl/workbook.xml" in names:
        return "xlsx"
    if cause := _foreign.by_members(names):
        raise InputError(f"{path} is {cause}")
    if any(name.lower().endswith((".csv", ".tsv", ".txt", ".parquet", ".csv.gz", ".pos", ".gcsv")) for name in names):
        return "zip"
    raise InputError(f"{path} is a zip archive: unpack it, and give the folder")


def _in_folder(folder: Path) -> tuple[Reader, Path]:
    """A folder is a ROS 2 bag, a set of tables, or the place of one log."""
    files: dict[Path, Reader] = {}
    refusals = []
    for path in sorted(folder.iterdir()):
        if path.is_file() and not path.name.startswith("."):
            try:
                files[path] = recognise(path)
            except InputError as error:
                refusals.append(str(error))
    logs = [path for path, reader in files.items() if reader != "tables"]
    if (folder / "metadata.yaml").is_file() and ("rosbag" in files.values() or any(folder.glob("*.zstd"))):
        return "rosbag", folder
    if len(logs) == 1:
        return files[logs[0]], logs[0]
    if logs:
        raise InputError(f"{folder} holds {len(logs)} logs, such as {logs[0].name}: name one, or use `vaa batch`")
    if not files:
        raise InputError(f"{folder} holds no log: {refusals[0] if refusals else _SUPPORTED}")
    return "tables", folder
