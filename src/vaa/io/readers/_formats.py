"""Recognising a format by its content. A file's name is never looked at."""

import codecs
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from vaa.errors import InputError

Reader = Literal["ulog", "dataflash", "tlog", "rosbag", "tables", "npz"]  # the modules of vaa.io

_HEAD = 1 << 16  # bytes that recognition looks at
_SUPPORTED = "vaa reads PX4 ULog, ArduPilot DataFlash, MAVLink .tlog, ROS bags, MCAP, CSV, TSV, Parquet and NPZ"
_MAGIC: dict[bytes, Reader] = {
    b"ULog\x01\x12\x35": "ulog",
    b"#ROSBAG V": "rosbag",
    b"\x89MCAP": "rosbag",
    b"SQLite format 3\x00": "rosbag",
    b"PAR1": "tables",
}
_REFUSED = {
    b"ULogEnc": "is an encrypted ULog: decrypt it with PX4's Tools/log_encryption first",
    b"\x1f\x8b": "is compressed with gzip: unpack it first",
    b"\xfd7zXZ": "is compressed with xz: unpack it first",
    b"\x28\xb5\x2f\xfd": "is compressed with zstd: unpack it first",
    b"7z\xbc\xaf": "is a 7z archive: unpack it first",
    b"\xd0\xcf\x11\xe0": "is a spreadsheet: save it as CSV",
    b"version https://git-lfs": "is a Git LFS pointer, not the log itself: run `git lfs pull`",
}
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
    """Return the reader of one file. Any text that is not a DataFlash log is taken for a table."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file: save the log to a file first")
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if not head:
        raise InputError(f"{path} is empty: copy it from the vehicle again")
    for magic, reader in _MAGIC.items():
        if head.startswith(magic):
            return reader
    for magic, cause in _REFUSED.items():
        if head.startswith(magic):
            raise InputError(f"{path} {cause}")
    if head.startswith(b"PK\x03\x04"):
        return _in_zip(path)
    if _BINARY_FMT.search(head):
        return "dataflash"
    if _is_tlog(head):
        return "tlog"
    text = head.decode(text_encoding(head), errors="replace")
    if _TEXT_FMT.search(text.replace("\r", "\n")):
        return "dataflash"
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096].rstrip("\x00"))) <= len(text[:4096]) // 50:
        return "tables"
    raise InputError(f"{path} is not in a known format: {_SUPPORTED}")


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


def _in_zip(path: Path) -> Reader:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{path} is a cut or damaged zip or NPZ file: copy or write it again") from None
    if any(name.endswith(".npy") for name in names):
        return "npz"
    if "xl/workbook.xml" in names or "content.xml" in names:
        raise InputError(f"{path} is a spreadsheet: save it as CSV")
    if any(name.lower().endswith((".csv", ".tsv", ".txt")) for name in names):
        return "tables"
    raise InputError(f"{path} is a zip archive: unpack it, and give the folder")


def _in_folder(folder: Path) -> tuple[Reader, Path]:
    """A folder is a ROS 2 bag, a set of tables, or the place of one log."""
    files: dict[Path, Reader] = {}
    for path in sorted(folder.iterdir()):
        if path.is_file() and not path.name.startswith("."):
            try:
                files[path] = recognise(path)
            except InputError:
                continue
    logs = [path for path, reader in files.items() if reader != "tables"]
    if folder / "metadata.yaml" in files and ("rosbag" in files.values() or any(folder.glob("*.zstd"))):
        return "rosbag", folder
    if len(logs) == 1:
        return files[logs[0]], logs[0]
    if logs:
        raise InputError(f"{folder} holds {len(logs)} logs, such as {logs[0].name}: name one, or use `vaa batch`")
    if not files:
        raise InputError(f"{folder} holds no log: {_SUPPORTED}")
    return "tables", folder
