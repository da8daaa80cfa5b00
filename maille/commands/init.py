"""`maille init` and `maille rules`, which give files to start from."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from maille.commands.options import Config, Force, Overrides, Warehouse, check_settings
from maille.warehouse.errors import InputError
from maille.warehouse.storage.store import DEFAULT_FOLDER, local_path

SETTINGS = "maille.toml"
EXAMPLES = ("contracts.csv", "holdings.csv", "lapses.csv", "queries/value_by_adviser.sql")


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write. By default, here.")] = Path(),
    force: Force = False,
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
) -> None:
    """Write a commented settings file and small example inputs. It replaces no file without --force."""
    check_settings(None, overrides)
    settings = local_path(folder, "The folder") / local_path(config or Path(SETTINGS), "-c")
    targets = {settings: SETTINGS} | {settings.parent / name: name for name in EXAMPLES}
    if not force and (existing := [str(path) for path in targets if path.exists()]):
        raise InputError(
            f"Nothing was written, to keep: {', '.join(existing)}. Give another folder, as in `maille init DIR`, or "
            "add --force to replace them."
        )
    try:
        for path, name in targets.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(files("maille").joinpath("starter", name).read_bytes())
            print(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Give another folder.") from None
    print("Next: maille refresh" + ("" if settings == Path(SETTINGS) else f' -c "{settings}"'))


def rules(config: Config = None, overrides: Overrides = None, warehouse: Warehouse = DEFAULT_FOLDER) -> None:
    """Print the built-in rules of a fund, to copy into your own model."""
    check_settings(config, overrides)
    print(files("maille").joinpath("built_in_rules.py").read_text(encoding="utf-8"), end="")
