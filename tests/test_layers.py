"""Imports point down only."""

import ast
import re
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "assets": {"assets", "warehouse", "sql", "kernels"},
    "warehouse": {"warehouse", "sql"},
    "sql": set(),
    "kernels": {"kernels"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def imported_by(layer):
    return [(path, name) for path in (ROOT / layer).rglob("*.py") for name in imports(path)]


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    for path, name in imported_by(layer):
        assert name[0] not in MAY_IMPORT, f"{path} imports {name[0]} without its package"
        assert name[0] != "maille" or name[1] in MAY_IMPORT[layer], f"{path} imports {'.'.join(name)}"


def test_kernels_know_only_arrays():
    libraries = {name[0] for _, name in imported_by("kernels")} - sys.stdlib_module_names
    assert libraries == {"maille", "numba", "numpy", "platformdirs", "scipy", "sklearn", "threadpoolctl"}


def test_one_module_of_the_assets_knows_dagster():
    assert {path.name for path, name in imported_by("assets") if name[0] == "dagster"} == {"graph.py"}


def test_a_cache_of_kernels_follows_the_folders_that_they_call(tmp_path):
    from maille.kernels.jit import _cache_folder

    def cache_with(**sources):
        sources = {"own": "from maille.kernels.near import steps", "near": "from maille.kernels.far import x"} | sources
        for name, text in sources.items():
            (tmp_path / name).mkdir(exist_ok=True)
            (tmp_path / name / "steps.py").write_text(text)
        return _cache_folder.__wrapped__(tmp_path / "own")

    assert cache_with(far="x = 1", apart="") == cache_with(apart="y = 1") != cache_with(far="x = 2")


def test_kernels_import_each_other_in_the_form_that_their_cache_follows():
    for path in (ROOT / "kernels").glob("*/*.py"):
        assert not re.search(r"^( +from maille|\s*import maille|from maille\.kernels import)", path.read_text(), re.M)
