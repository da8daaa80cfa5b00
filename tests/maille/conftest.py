import shutil

import pytest

import maille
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
    maille.refresh(quiet=True)
    return tmp_path
