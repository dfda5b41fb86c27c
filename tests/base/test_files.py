import errno
import os
import stat

import pytest

from vaa import InputError
from vaa._base.files import STDOUT, check_output, writing

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and named pipes")


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "out.csv"
    path.write_bytes(b"old")
    return path


def write(path, error=None):
    with writing(path) as file:
        file.write(b"new")
        if error is not None:
            raise error


def test_the_file_changes_only_when_it_is_whole(old):
    with writing(old) as file:
        file.write(b"new")
        file.flush()
        assert old.read_bytes() == b"old"
    assert old.read_bytes() == b"new"
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize("error", [KeyboardInterrupt(), ValueError(), OSError(errno.ENOSPC, "full")])
def test_a_failure_leaves_what_was_there(old, error):
    with pytest.raises(type(error)):
        write(old, error)
    assert old.read_bytes() == b"old"
    assert list(old.parent.iterdir()) == [old]


def test_a_full_disk_is_reported_under_the_name_that_was_given(old):
    with pytest.raises(OSError, match="No space") as caught:
        write(old, OSError(errno.ENOSPC, "full"))
    assert caught.value.filename == str(old)


def test_the_longest_name_can_be_written(tmp_path):
    path = tmp_path / f"{'a' * 251}.csv"
    write(path)
    assert path.read_bytes() == b"new"


@posix
def test_a_link_stays_a_link_and_the_mode_is_kept(old):
    old.chmod(0o640)
    link = old.with_name("link.csv")
    link.symlink_to(old)
    write(link)
    assert link.is_symlink()
    assert (old.read_bytes(), stat.S_IMODE(old.stat().st_mode)) == (b"new", 0o640)


@posix
def test_a_named_pipe_is_written_in_place(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write(pipe)
        assert reader.read() == b"new"
    assert pipe.is_fifo()


def test_standard_output_is_added_to(capfd):
    print("before")
    write(STDOUT)
    assert capfd.readouterr().out == "before\nnew"


@posix
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_refused_under_any_name(old, link):
    link(old, old.with_name("other.csv"))
    with pytest.raises(InputError, match="is an input"):
        check_output(old.with_name("other.csv"), [old])


def test_in_an_input_folder_only_what_vaa_wrote_is_replaced(old):
    with pytest.raises(InputError, match="is an input"):
        check_output(old, [old.parent])
    with pytest.raises(InputError, match="would be read back"):
        check_output(old.with_name("new.npz"), [old.parent])
    old.write_text("t,qw,qx,qy,qz,roll_deg,pitch_deg\n")
    check_output(old, [old.parent])


@pytest.mark.parametrize(("name", "cause"), [(".", "is a folder"), ("new/", "is a folder"), ("no/a.csv", "no folder")])
def test_a_place_that_cannot_be_written_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_output(f"{tmp_path}/{name}")
