"""A file that has changed since it was read is noticed."""

import os
import pickle
from pathlib import Path

import pytest

from fepost import InputError
from fepost.base.stamps import FileStamps


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / "first.vtu", tmp_path / "second.vtu"]
    for path in paths:
        path.write_text("stress")
    return paths


def test_reading_is_no_change(files):
    stamps = FileStamps.of(files)
    files[0].read_text()
    stamps.check()


@pytest.mark.parametrize(("text", "later_s"), [("more stress", 0), ("strain", 10), ("strain", -10)])
def test_another_size_or_another_time_is_refused(files, text, later_s):
    stamps, before = pickle.loads(pickle.dumps(FileStamps.of(files))), files[1].stat()
    files[1].write_text(text)
    os.utime(files[1], ns=(before.st_atime_ns, before.st_mtime_ns + later_s * 10**9))
    with pytest.raises(InputError, match=r"second\.vtu has changed.*Run the job again"):
        stamps.check()


def test_a_removed_file_is_refused(files):
    stamps = FileStamps.of(files)
    files[0].unlink()
    with pytest.raises(InputError, match=r"first\.vtu has been removed"):
        stamps.check()


def test_a_file_that_has_appeared_is_refused(tmp_path):
    stamps = FileStamps.of([tmp_path / "late.vtu"])
    (tmp_path / "late.vtu").write_text("stress")
    with pytest.raises(InputError, match=r"late\.vtu has changed"):
        stamps.check()


def test_a_relative_path_is_followed_from_another_folder(files, monkeypatch):
    monkeypatch.chdir(files[0].parent)
    stamps = FileStamps.of([Path("first.vtu")])
    monkeypatch.chdir("..")
    stamps.check()
    files[0].write_text("more stress")
    with pytest.raises(InputError, match="has changed"):
        stamps.check()
