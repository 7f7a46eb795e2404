"""What every export promises about its files."""

import errno
import os
import stat
from pathlib import Path

import pytest

from abrd.disk.batch import batch_in
from abrd.formats.export.formats import FORMATS, export_recording
from abrd_drivers.errors import InputError
from support.commands import abrd


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def test_it_prints_what_it_wrote_and_goes_on_after_a_bad_file(rewrite, tmp_path):
    rewrite(count=40, name="good")
    (tmp_path / "bad.abrd").write_text("no recording")
    done = abrd("export", tmp_path, "--format", "brainvision", "--out", tmp_path / "out")
    assert done.returncode == 1
    assert sorted(map(Path, done.stdout.splitlines())) == files_in(tmp_path / "out") != []
    assert "bad.abrd: not an abrd recording" in done.stderr and "simulated" in done.stderr
    assert "Traceback" not in done.stderr


def test_all_formats_share_a_folder_privately_and_never_overwrite(rewrite, tmp_path):
    path, out = rewrite(count=60, name="a b,c.[d]"), tmp_path / "new" / "out"
    written = [each for name in FORMATS for each in export_recording(path, name, out).paths]
    assert sorted(written) == files_in(out)
    for each in (out, *out.rglob("*")):
        assert stat.S_IMODE(each.stat().st_mode) == (0o700 if each.is_dir() else 0o600)
    for each in written:
        each.write_text("mine")
    for name in FORMATS:
        with pytest.raises(InputError, match="exists already"):
            export_recording(path, name, out)
    assert [each.read_text() for each in files_in(out)] == ["mine"] * len(written)


def test_a_clash_with_the_last_file_leaves_none_of_the_others(rewrite, tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "edited.vhdr.json").write_text("mine")
    with pytest.raises(InputError, match=r"edited.vhdr.json: exists already"):
        export_recording(rewrite(count=30), "brainvision", out)
    assert files_in(out) == [out / "edited.vhdr.json"]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    with pytest.raises(InputError, match="exists already"), batch_in(tmp_path) as batch:
        batch.write_text("first", "ours")
        batch.write_text("second", "ours")
        (tmp_path / "second").write_text("theirs")
    assert [each.read_text() for each in files_in(tmp_path)] == ["theirs"]


def test_a_full_disk_leaves_nothing(relabel, tmp_path, monkeypatch):
    room = iter([True, False])

    def flush(_):
        if not next(room):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", flush)
    with pytest.raises(InputError, match=r"settings.json: cannot be written: No space"):
        export_recording(relabel(), "psi", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_out_must_be_a_folder(relabel):
    path = relabel()
    with pytest.raises(InputError, match="is a file, not a folder"):
        export_recording(path, "tdt", path)
