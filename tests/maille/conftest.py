import shutil
import sys
from pathlib import Path

import pytest

import maille
from maille.cli import main
from maille.warehouse.publish import relink
from maille.warehouse.store import Store
from tests.helpers import SMALL

SETTINGS = "".join(f"{key} = {value}\n" for key, value in SMALL.items())


@pytest.fixture(scope="session")
def _refreshed_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    (folder / "maille.toml").write_text(SETTINGS)
    maille.refresh(config=folder / "maille.toml", warehouse=folder / "warehouse" / "data", quiet=True)
    return folder


@pytest.fixture
def project(_refreshed_once, tmp_path, monkeypatch):
    """The current folder, with small settings in maille.toml and their warehouse."""
    shutil.copytree(_refreshed_once, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    with Store(Path("warehouse/data")).writing(print):
        relink(Store(Path("warehouse/data")), print)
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
