"""The record of finished logs, from which a batch resumes: a hidden file of JSON lines beside the table."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from vaa import __version__
from vaa._assess.summary import Summary
from vaa._base.files import is_stream, writing
from vaa._run.batch._workers import Job

_HEADER = {"format": "vaa-batch-journal", "version": 1}


def fingerprint(job: Job) -> str:
    """A value that changes with vaa's version, the options, the outputs' names, and each input's size and time."""
    paths = [Path(path) for path in (*job.files, job.options.reader.get("config")) if path]
    states = []
    for path in paths:
        with suppress(OSError):  # the worker will report it
            for file in sorted(path.iterdir()) if path.is_dir() else [path]:
                states.append((str(file), file.stat().st_size, file.stat().st_mtime_ns))
    described = json.dumps([__version__, asdict(job.options), job.outputs, states], sort_keys=True)
    return hashlib.sha256(described.encode()).hexdigest()


class Journal:
    """Only a log's latest attempt counts, as that is what its result files hold. A failed one is tried again."""

    def __init__(self, table: str, *, restart: bool) -> None:
        path = Path(os.devnull) if is_stream(table) else Path(table).with_name(f".{Path(table).name}.journal")
        self._entries = {} if restart else _load(path)
        with writing(path) as file:  # anew, without what is out of date or was cut short
            file.writelines(_line(entry) for entry in (_HEADER, *self._entries.values()))
        self._file = path.open("ab", buffering=0)

    def get(self, job: Job, fingerprint: str) -> Summary | None:
        entry = self._entries.get(job.files[0])
        return entry["summary"] if entry and entry["fingerprint"] == fingerprint else None

    def add(self, job: Job, fingerprint: str, summary: Summary | None) -> None:
        self._file.write(_line({"log": job.files[0], "fingerprint": fingerprint, "summary": summary}))

    def close(self) -> None:
        self._file.close()


def _line(entry: dict[str, Any]) -> bytes:
    return f"{json.dumps(entry)}\n".encode()


def _load(path: Path) -> dict[str, dict[str, Any]]:
    """It only saves work, so whatever is damaged, or of another version, is simply done again."""
    entries = {}
    with suppress(FileNotFoundError), path.open("rb") as file:
        if file.readline() == _line(_HEADER):
            for line in file:
                with suppress(ValueError, TypeError, KeyError):
                    entry = json.loads(line)
                    entries[entry["log"]] = {key: entry[key] for key in ("log", "fingerprint", "summary")}
    return entries
