"""Imports point down only."""

import ast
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


def test_compiled_code_calls_no_other_folder():
    """Each folder of kernels is cached by a hash of its own files."""
    for path, name in imported_by("kernels"):
        if name[0] == "maille" and name[2] not in ("jit", path.parent.name) and "kernels.jit" in path.read_text():
            assert name[-1] in ("Floats", "Indices"), f"{path} imports {'.'.join(name)}"
