"""An observer's saved state. docs/embedding.md gives the layout.

The fields go by the names that the core's structs have, so a change to those needs a new VERSION and a migration here.
"""

import json
import struct
import zlib

import numpy as np

from vaa import _core
from vaa.errors import InputError

VERSION = 1

_MAGIC = b"VAASTATE"
_HEADER = struct.Struct("<8sII")  # the magic, the version, and the length of the JSON
_CHECKSUM = struct.Struct("<I")  # CRC-32 of all before it
_COLUMNS = 8  # of the history: t, a quaternion and a velocity
_LARGEST = 16 * 2**20  # bytes; a full history is half of this


def dump(core: _core.Core) -> bytes:
    fields, history = core._export()
    text = json.dumps(fields, separators=(",", ":")).encode()
    body = _HEADER.pack(_MAGIC, VERSION, len(text)) + text + history.astype("<f8").tobytes()
    return body + _CHECKSUM.pack(zlib.crc32(body))


def load(core: _core.Core, data: bytes, *, adaptive: bool) -> None:
    """Fill a new `core`."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise InputError(f"a saved state is the bytes that to_bytes() gave, not {type(data).__name__}")
    if bytes(data[: len(_MAGIC)]) != _MAGIC:
        raise InputError("this is not a saved observer: it does not start as the bytes of to_bytes() do")
    if not _HEADER.size + _CHECKSUM.size <= len(data) <= _LARGEST:
        raise InputError(f"the saved observer is damaged: it cannot be {len(data)} bytes long")
    body, (checksum,) = bytes(data[: -_CHECKSUM.size]), _CHECKSUM.unpack(data[-_CHECKSUM.size :])
    _, version, length = _HEADER.unpack_from(body)
    if version > VERSION:
        raise InputError(
            f"the saved observer has version {version}, newer than the {VERSION} that this vaa reads: upgrade vaa"
        )
    if zlib.crc32(body) != checksum:
        raise InputError("the saved observer is damaged or cut short: its checksum does not match")
    try:
        fields = json.loads(body[_HEADER.size : _HEADER.size + length])
        history = np.frombuffer(body[_HEADER.size + length :], "<f8").reshape(-1, _COLUMNS)
        core._import(fields, history.astype(float))
    except (KeyError, IndexError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"the saved observer is damaged: {error}") from None
    if fields["state"]["config"]["adaptive"] != adaptive:
        raise InputError(f"this state is of the other kind: use {'' if adaptive else 'Adaptive'}Observer.from_bytes()")
