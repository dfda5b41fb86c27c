"""An observer's saved state. docs/embedding.md gives the layout.

common.py, fixed.py and adaptive.py give its entries. To add or rename one after a release, or to change its meaning,
raise VERSION and migrate the older ones, as version_2.py does. A new aid or block of states needs neither.
"""

import json
import struct
import zlib

import numpy as np

from vaa import _core
from vaa._bridge import engine
from vaa._bridge.saved import adaptive, common, fixed, version_1, version_2
from vaa._bridge.saved.entries import require
from vaa.errors import InputError

VERSION = 3

_MAGIC = b"VAASTATE"
_HEADER = struct.Struct("<8sII")  # the magic, the version, and the length of the JSON
_CHECKSUM = struct.Struct("<I")  # CRC-32 of all before it
_COLUMNS = 8  # of the history: t, a quaternion and a velocity
_LARGEST = 16 * 2**20  # bytes; a full history is half of this
_CLASSES = {"fixed": "Observer", "two-pair": "TwoPairObserver", "adaptive": "AdaptiveObserver"}
_ANY_GAINS = {"fixed": {"k": 1.0}, "two-pair": {"k": 1.0, "r": 0.0}}  # that make a core of that kind


def dump(core: _core.Core, method: engine.Method) -> bytes:
    exported, history = core._export()
    own = adaptive if method == "adaptive" else fixed
    values = {"method": method} | common.save(exported) | own.save(exported["state"])
    text = json.dumps(values, separators=(",", ":")).encode()
    body = _HEADER.pack(_MAGIC, VERSION, len(text)) + text + history.astype("<f8").tobytes()
    return body + _CHECKSUM.pack(zlib.crc32(body))


def load(core: _core.Core, data: bytes, method: engine.Method) -> None:
    """Fill a new `core`."""
    version, text, rows = _unpack(data)
    try:
        require(version >= 1, "it has no version")
        values = version_1.migrate(json.loads(text)) if version == 1 else json.loads(text)
        values = version_2.migrate(values, partial=version == 1) if version < 3 else values
        require(values["method"] in _CLASSES, "it is of no known kind")
        if values["method"] == method:
            history = np.frombuffer(rows, "<f8").reshape(-1, _COLUMNS).astype(float)
            engine.configure(core, gains=_ANY_GAINS.get(method), gravity=0)
            exported, _ = core._export()
            common.restore(values, history, exported)
            (adaptive if method == "adaptive" else fixed).restore(values, exported["state"], history[-1, 0])
            core._import(exported, history)
            return
    except KeyError as error:
        raise InputError(f"the saved observer is damaged: it has no {error}") from None
    except (AttributeError, IndexError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"the saved observer is damaged: {error}") from None
    raise InputError(f"this state is of another kind: use {_CLASSES[values['method']]}.from_bytes()")


def _unpack(data: bytes) -> tuple[int, bytes, bytes]:
    """Return the version, the JSON and the history."""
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
    return version, body[_HEADER.size : _HEADER.size + length], body[_HEADER.size + length :]
