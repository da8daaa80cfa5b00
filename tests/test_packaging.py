"""The package as a user installs it, away from the checkout."""

import hashlib
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from platformdirs import user_cache_dir
from uv import find_uv_bin

ROOT = Path(__file__).parents[1]
LAYERS = ("assets", "kernels", "sql", "warehouse")


def uv(*arguments):
    subprocess.run([find_uv_bin(), "--quiet", *map(str, arguments)], check=True)


def lend_compiled_kernels(package, cache):
    """Copy what this checkout has compiled to where numba looks for `package`. It is used only for the same bytes."""

    def name(folder):
        return f"{folder.name}_{hashlib.sha1(str(folder).encode()).hexdigest()}"

    ours = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("maille"))
    for domain in (path.parent.relative_to(ROOT) for path in (ROOT / "kernels").rglob("__init__.py")):
        for compiled in ours.glob(f"*/{name(ROOT / domain)}"):
            target = cache / compiled.parent.name / name(package / domain)
            shutil.copytree(compiled, target, ignore=shutil.ignore_patterns("*tmp*"))


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the sources, so that no earlier build can leak into this one."""
    folder = tmp_path_factory.mktemp("source")
    for layer in ("maille", *LAYERS):
        shutil.copytree(ROOT / layer, folder / layer, ignore=shutil.ignore_patterns("data", "__pycache__"))
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, folder)
    return folder


def test_the_wheel_holds_every_source_and_refreshes_in_an_empty_folder(source, tmp_path):
    expected = {
        Path("maille" if layer in LAYERS else "", path.relative_to(source)).as_posix()
        for layer in ("maille", *LAYERS)
        for path in (source / layer).rglob("*.*")
    }
    uv("build", "--wheel", "--python", sys.executable, "--out-dir", tmp_path / "dist", source)
    [wheel] = (tmp_path / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected
        archive.extractall(tmp_path / "site")

    (tmp_path / "empty").mkdir()
    script = (
        "import maille, maille.kernels, maille.sql;"
        "print(maille.refresh(set={'portfolio.size': 100, 'scenarios.count': 32}).valuation['best_estimate']);"
        "print(maille.kernels.__file__)"
    )
    lend_compiled_kernels(tmp_path / "site" / "maille", tmp_path / "compiled")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "NUMBA_CACHE_DIR": str(tmp_path / "compiled")}
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path / "empty", env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    best_estimate, kernels = run.stdout.splitlines()
    assert float(best_estimate) > 0
    assert Path(kernels).is_relative_to(tmp_path / "site")
    assert (tmp_path / "empty" / "warehouse" / "data" / "maille.duckdb").is_file()
