"""What Windows does otherwise, as far as it can be imitated on another system."""

import os
import stat
import subprocess
import sys
from types import SimpleNamespace

import click
import pytest

from spglm_core.cli.main import main
from spglm_core.errors import OutputError
from spglm_core.gis.files import atomic
from spglm_core.gis.files.paths import fingerprint


def test_a_result_is_made_in_a_folder_with_ordinary_permissions(tmp_path):
    (tmp_path / "plain").mkdir()
    with atomic.atomic_output(tmp_path / "a.txt", False) as temporary:
        temporary.write_text("a")
        assert stat.S_IMODE(temporary.parent.stat().st_mode) == stat.S_IMODE(
            (tmp_path / "plain").stat().st_mode
        )


def test_a_result_that_is_open_elsewhere_is_refused_before_the_work(tmp_path, monkeypatch):
    def in_use(*_):
        error = PermissionError()
        error.winerror = 32
        raise error

    (path := tmp_path / "map.tif").write_text("older")
    monkeypatch.setattr(atomic, "sys", SimpleNamespace(platform="win32"))
    assert atomic.check_output(path, True).read_text() == "older"
    monkeypatch.setattr(os, "rename", in_use)
    with pytest.raises(OutputError, match="is open in a program"):
        atomic.check_output(path, True)


def test_a_shapefiles_fingerprint_is_the_same_on_a_disk_that_ignores_case(tmp_path):
    for suffix in ("shp", "dbf", "prj"):
        (tmp_path / f"a.{suffix}").write_text(suffix)
    expected = fingerprint(tmp_path / "a.shp")
    (tmp_path / "a.DBF").write_text("dbf")
    assert fingerprint(tmp_path / "a.shp") == expected
    (tmp_path / "a.dbf").write_text("changed")
    assert fingerprint(tmp_path / "a.shp") != expected


def test_a_code_page_without_the_letters_of_a_column(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,\u03b413C\n1,2,3\n4,5,6\n", encoding="utf-8")
    command = [sys.executable, "-m", "spglm_core", "inspect", tmp_path / "a.csv"]
    done = subprocess.run(command, env={**os.environ, "PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert rb"\u03b413C" in done.stdout


def test_a_question_mark_is_not_taken_for_a_file_name(tmp_path, monkeypatch):
    (tmp_path / "ab").write_text("x,y\n1,2\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**{**vars(os), "name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["spglm", "a?"])
    with pytest.raises(click.UsageError, match=r"'a\?'"):
        main(standalone_mode=False)
