"""Writing files so that a failure leaves what was there, and no input is lost."""

import errno
import io
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from vaa.errors import InputError

PathLike = str | os.PathLike[str]

STDOUT = "/dev/stdout"  # names standard output on every system

_OWN_STARTS = (  # of a result as CSV, TSV and TUM, of a batch's table, and of the places of photos
    *(b"t,qw,qx,qy,qz,roll_deg,", b"t\tqw\tqx\tqy\tqz\troll_deg\t", b'# {"format": "vaa-estimate"'),
    b"log,status,error,verdict,",
    b"EPSG:4326\n",
)
IMAGES = ".png", ".svg", ".pdf", ".jpg", ".jpeg"
_READ_BACK = ".npz", ".txt"  # results that the reader of a folder does not pass over
_SHARING_VIOLATION = 32  # Windows' error for a file that a program holds open


def is_stream(path: PathLike) -> bool:
    """Is it a device, a pipe or an open descriptor? Those are written in place: a rename would replace them."""
    name = Path(path).as_posix()
    if name in (STDOUT, "/dev/stderr") or name.startswith(("/dev/fd/", "/proc/self/fd/")):
        return True
    is_there = os.path.exists(path) or os.path.abspath(path).startswith("\\\\.\\")  # Windows' devices and pipes
    return is_there and not os.path.isfile(path) and not os.path.isdir(path)


def is_null(path: PathLike) -> bool:
    """Is it the device that discards what is written: /dev/null, or NUL on Windows?"""
    return os.path.normcase(os.path.abspath(path)) == os.path.normcase(os.path.abspath(os.devnull))


def same_file(a: PathLike, b: PathLike) -> bool:
    """Also through symbolic and hard links, and for files that do not exist yet."""
    try:
        return os.path.samefile(a, b)
    except OSError:
        return os.path.normcase(os.path.realpath(a)) == os.path.normcase(os.path.realpath(b))


def is_own_output(file: Path) -> bool:
    """Is it, by its content, a result, a report or a batch's table that vaa wrote?"""
    with suppress(Exception):  # whatever cannot be looked at is left for its reader to report
        if not file.is_file():
            return False
        with file.open("rb") as stream:
            head = stream.read(512)
        if head.startswith(b"PAR1"):
            from pyarrow import parquet

            return b"vaa" in parquet.read_schema(file).metadata
        if head.startswith(b"PK"):
            from zipfile import ZipFile

            with ZipFile(file) as archive:
                return {"qw.npy", "metadata.npy"} <= set(archive.namelist())
        return head.startswith(_OWN_STARTS) or b'content="vaa ' in head or b'creator="vaa ' in head
    return False


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a path that cannot be written, that is an input, or that would be read back with an input folder."""
    target = Path(os.path.realpath(path))
    for source in map(Path, inputs):
        if not source.is_dir():
            is_input = same_file(path, source)
        else:
            is_there = any(same_file(path, file) for file in source.iterdir())
            is_input = is_there and target.suffix.lower() not in IMAGES and not is_own_output(target)
        if is_input:
            raise InputError(f"{path} is an input, and is never overwritten: choose another name")
        if source.is_dir() and same_file(source, target.parent) and target.suffix.lower() in _READ_BACK:
            raise InputError(f"{path} would be read back with the input folder {source}: write it somewhere else")
    if is_stream(path):
        return
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise InputError(f"{path} is a folder: give the name of a file")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {target.parent}; create it first")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"cannot write {path}: it or its folder is read-only; choose another place")
    _refuse_if_held_open(path)


def _refuse_if_held_open(path: PathLike) -> None:
    """Windows replaces no file that is open. Renaming it to its own name finds that out, and changes nothing."""
    if os.name == "nt":
        try:
            os.rename(path, path)
        except OSError as error:
            if getattr(error, "winerror", None) == _SHARING_VIOLATION:
                cure = "close it there, or choose another name"
                raise InputError(f"cannot write {path}: it is open in a program, such as Excel; {cure}") from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary path with the same extension, which becomes `path` if the block ends without an error."""
    check_output(path)
    target = Path(os.path.realpath(path))  # a link stays a link
    temporary = target.parent / f".vaa-{os.urandom(6).hex()}{Path(path).suffix}"
    try:
        if is_stream(path):
            yield Path(path)
            return
        yield temporary
        with suppress(OSError):  # it may be new, and some file systems have no modes
            shutil.copymode(target, temporary)
        _refuse_if_held_open(path)  # it may have been opened meanwhile
        os.replace(temporary, target)
    except OSError as error:
        if os.name == "nt" and error.errno == errno.EINVAL and Path(path).as_posix() == STDOUT:
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error  # as other systems report it
        if error.errno and error.filename in (None, temporary, str(temporary)):
            raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from error
        raise
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def writing(path: PathLike) -> Iterator[BinaryIO]:
    """Like `replacing`, but give an open file."""
    with replacing(path) as temporary:
        if temporary.as_posix() == STDOUT:  # opening it again would empty the file that it is redirected to
            sys.stdout.flush()
            if isinstance(sys.stdout.buffer, io.RawIOBase):  # With PYTHONUNBUFFERED, a write may take only a part.
                with open(sys.stdout.fileno(), "wb", closefd=False) as file:
                    yield file
            else:
                yield sys.stdout.buffer
                sys.stdout.buffer.flush()
        else:
            with open(temporary, "wb") as file:
                yield file
