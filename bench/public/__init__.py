"""The public recordings: downloaded by pinned commit and checksum, and converted into a folder of recordings.

recordings.toml lists each one's files, licence, window and alignment.
"""

import hashlib
import json
import tomllib
from pathlib import Path
from urllib.parse import quote

import numpy as np

from bench.public import formats
from vaa._base.files import writing

HOST = "https://raw.githubusercontent.com"
FOLDER = Path("build/recordings")
LISTED = tomllib.loads(Path(__file__).with_name("recordings.toml").read_text("utf-8"))["recordings"]
_IN_LISTING = ("window", "scores", "vehicle", "credit", "licence")


def fetch(folder, host, listed):
    """Bring `folder` up to date, and return {name: cause} for each recording that could not be had.

    A file is downloaded once, and converted again only when its entry or the converters change.
    """
    failures, listings, unreachable = {}, {}, None
    for name, entry in listed.items():
        target = folder / entry["group"] / f"{name}.npz"
        recipe = hashlib.sha256(json.dumps(entry).encode() + Path(formats.__file__).read_bytes()).hexdigest()
        try:
            if _recipe_of(target) != recipe:
                paths = {
                    role: _download(file, folder / "downloads", host, unreachable)
                    for role, file in entry["files"].items()
                }
                arrays = formats.convert(name, entry, paths)
                target.parent.mkdir(parents=True, exist_ok=True)
                with writing(target) as file:
                    np.savez_compressed(file, **arrays, recipe=recipe)
        except (OSError, ValueError) as error:
            failures[name] = " ".join(str(error).split())
            if isinstance(error, ConnectionError):
                unreachable = error  # it would cost every other file the same wait
        else:
            listings.setdefault(entry["group"], {})[name] = {key: entry[key] for key in _IN_LISTING if key in entry}
    for group in {entry["group"] for entry in listed.values() if (folder / entry["group"]).is_dir()}:
        with writing(folder / group / f"{group}.json") as file:
            file.write(json.dumps(listings.get(group, {}), indent=1).encode())
    return failures


def _recipe_of(path):
    if not path.is_file():
        return None
    with np.load(path) as file:
        return str(file["recipe"])


def _download(file, folder, host, unreachable):
    import pooch
    import requests

    name = f"{file['sha256'][:12]}-{Path(file['path']).name}"
    if unreachable and not (folder / name).is_file():
        raise unreachable
    url = f"{host}/{file['repository']}/{file['commit']}/{quote(file['path'])}"
    try:
        return Path(
            pooch.retrieve(url, f"sha256:{file['sha256']}", name, folder, downloader=pooch.HTTPDownloader(timeout=30))
        )
    except (requests.ConnectionError, requests.Timeout):
        raise ConnectionError(f"{host} could not be reached") from None
