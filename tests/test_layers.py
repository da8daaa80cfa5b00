"""Imports point down only."""

import ast
import re
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "assets": {"assets", "warehouse", "sql", "kernels"},
    "warehouse": {"warehouse", "sql"},
    "sql": set(),
    "kernels": {"kernels"},
}
DOMAINS = (
    *("settings", "runtime", "model", "market", "assumptions", "holdings", "synthesis", "compression"),
    *("savings", "protection", "borrower", "products", "solvency", "decisions", "ifrs17", "catalog", "dagster"),
)
LINES = {"savings", "protection", "borrower", "products"}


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
    assert libraries == {
        "filelock",
        "llvmlite",
        "maille",
        "numba",
        "numpy",
        "platformdirs",
        "scipy",
        "sklearn",
        "threadpoolctl",
    }


def test_one_folder_of_the_assets_knows_dagster():
    knowing = {path.parent for layer in MAY_IMPORT for path, name in imported_by(layer) if name[0] == "dagster"}
    assert knowing == {ROOT / "assets" / "dagster"}


def test_a_domain_imports_only_those_before_it():
    for path, name in imported_by("assets"):
        if name[:2] == ["maille", "assets"]:
            own, other = path.relative_to(ROOT / "assets").parts[0].removesuffix(".py"), name[2]
            assert DOMAINS.index(other) <= DOMAINS.index(own), f"{path} imports {'.'.join(name)}"
            assert own == other or not {own, other} <= LINES, f"{path} imports another line: {'.'.join(name)}"


def test_no_folders_import_each_other():
    """Imports inside functions count, and so do those between a folder and its parent."""

    def folder_of(name):
        place = ROOT.joinpath(*name[name[1] in MAY_IMPORT :])
        return next(each for each in (place, *place.parents) if each.is_dir())

    needs = defaultdict(set)
    for path, name in (each for layer in (*MAY_IMPORT, "maille") for each in imported_by(layer)):
        if name[0] == "maille" and len(name) > 1 and folder_of(name) != path.parent:
            needs[path.parent].add(folder_of(name))
    assert len(list(TopologicalSorter(needs).static_order())) > len(DOMAINS)


def test_a_cache_of_kernels_follows_the_folders_that_they_call(tmp_path):
    from maille.kernels.cache import folder_of

    def cache_with(**sources):
        sources = {"own": "from maille.kernels.near import steps", "near": "from maille.kernels.far import x"} | sources
        for name, text in sources.items():
            (tmp_path / name).mkdir(exist_ok=True)
            (tmp_path / name / "steps.py").write_text(text)
        return folder_of.__wrapped__(tmp_path / "own")

    assert cache_with(far="x = 1", apart="") == cache_with(apart="y = 1") != cache_with(far="x = 2")


def test_kernels_import_each_other_in_the_form_that_their_cache_follows():
    for path in (ROOT / "kernels").glob("*/*.py"):
        assert not re.search(r"^( +from maille|\s*import maille|from maille\.kernels import)", path.read_text(), re.M)


def test_no_private_name_of_a_library_is_used():
    """An attribute that starts with an underscore must be one that the source defines, or that Python documents."""
    documented = {"_asdict", "_exit", "_field_defaults", "_fields", "_make", "_replace"}
    paths = [path for layer in ("maille", *MAY_IMPORT) for path in (ROOT / layer).rglob("*.py")]
    nodes = [(path, node) for path in paths for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]
    ours = set()
    for _, node in nodes:
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
                ours.add(name)
            case ast.Attribute(value=ast.Name(id="self"), attr=name, ctx=ast.Store()):
                ours.add(name)

    def is_private(name):
        return name.startswith("_") and not name.endswith("__")

    for path, node in nodes:
        if isinstance(node, ast.Attribute) and is_private(node.attr):
            assert node.attr in ours | documented, f"{path} uses {ast.unparse(node)}"
    for path in paths:
        for name in imports(path):
            # numba's internals have no underscore. Of them, it documents only the events.
            is_internal = name[:2] == ["numba", "core"] and name[2:3] != ["event"]
            is_hidden = name[0] != "maille" and any(map(is_private, name))
            assert not (is_internal or is_hidden), f"{path} imports {'.'.join(name)}"
