import pytest

import vaa


@pytest.fixture
def read(tmp_path_factory):
    """Write one table, or a mapping of them, to a new folder and read it."""

    def read(files, **options):
        folder = tmp_path_factory.mktemp("log")
        files = files if isinstance(files, dict) else {"log.csv": files}
        for name, content in files.items():
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
            if name.endswith(".toml"):
                options["config"] = folder / name
        return vaa.read(folder if len(files) > 1 else folder / name, **options)

    return read


@pytest.fixture
def refusal(read):
    """The one-line message with which tables are refused."""

    def refusal(files, **options):
        with pytest.raises(vaa.InputError) as caught:
            read(files, **options)
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return refusal
