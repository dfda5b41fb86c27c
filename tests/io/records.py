"""What the tests of the autopilot formats share."""

import numpy as np

import vaa


def interleaved(parts):
    """Join (times, records) pairs into bytes, in the order of time. Each part keeps its own order."""
    rows = [records.view(np.uint8).reshape(len(records), records.itemsize) for _, records in parts]
    order = np.argsort(np.concatenate([np.maximum.accumulate(t) for t, _ in parts]), kind="stable")
    sizes = np.concatenate([np.full(len(part), part.shape[1]) for part in rows])[order]
    padded = np.concatenate([np.pad(part, [(0, 0), (0, sizes.max() - part.shape[1])]) for part in rows])
    return padded[order][np.arange(sizes.max()) < sizes[:, None]].tobytes()


def micros(t):
    return np.rint(np.asarray(t) * 1e6).astype(np.int64)


def noted(log, text):
    """Whether one of the log's notes holds this text."""
    return any(text in note for note in log.notes)


def reader(folder):
    """A function that saves bytes or text under a name that says nothing, and reads them."""

    def read(content, **options):
        path = folder / "recording"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return vaa.read(path, **options)

    return read
