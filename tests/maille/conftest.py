import os
import shutil
import sys
from pathlib import Path

import pytest

import maille
from maille.cli import main
from tests.helpers import SMALL

START = Path.cwd()
SETTINGS = "".join(f"{key} = {value}\n" for key, value in SMALL.items())


@pytest.fixture(scope="session")
def _place(tmp_path_factory):
    return tmp_path_factory.getbasetemp() / "current"


@pytest.fixture
def tmp_path(tmp_path, _place):
    """An empty folder at the same path for every test, since a warehouse that moves must be published again."""
    _place.mkdir()
    yield _place
    os.chdir(START)  # Windows cannot move the current folder
    tmp_path.rmdir()
    _place.rename(tmp_path)


@pytest.fixture(scope="session")
def _refreshed_once(tmp_path_factory, _place):
    _place.mkdir()
    try:
        (_place / "maille.toml").write_text(SETTINGS)
        maille.refresh(config=_place / "maille.toml", warehouse=_place / "warehouse" / "data", quiet=True)
    finally:
        kept = _place.rename(tmp_path_factory.mktemp("project") / "kept")
    return kept


@pytest.fixture
def project(_refreshed_once, tmp_path, monkeypatch):
    """The current folder, with small settings in maille.toml and their warehouse."""
    shutil.copytree(_refreshed_once, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(project, monkeypatch, capfd):
    def command(*arguments):
        capfd.readouterr()
        monkeypatch.setattr(sys, "argv", ["maille", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capfd.readouterr()

    return command
