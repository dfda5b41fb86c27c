import pytest

import vaa
from vaa.io._recording import ReadOptions
from vaa.io.readers import tables


@pytest.fixture
def write(tmp_path_factory):
    """Write one table, or a mapping of them, to a new folder. Return what to read, and the options."""

    def write(files, options):
        folder = tmp_path_factory.mktemp("log")
        files = files if isinstance(files, dict) else {"log.csv": files}
        for name, content in files.items():
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
            if name.endswith(".toml"):
                options["config"] = folder / name
        return folder if len(files) > 1 else folder / name, options

    return write


@pytest.fixture
def read(write):
    def read(files, **options):
        path, options = write(files, options)
        return vaa.read(path, **options)

    return read


@pytest.fixture
def record(write):
    """What the reader gives, before any check or repair."""

    def record(files, **options):
        path, options = write(files, options)
        return tables.read([path], ReadOptions(**options))

    return record


@pytest.fixture
def refusal(read):
    """The one-line message with which tables are refused."""

    def refusal(files, **options):
        with pytest.raises(vaa.InputError) as caught:
            read(files, **options)
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return refusal
