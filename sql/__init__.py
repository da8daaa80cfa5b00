"""One query per `.sql` file."""

from importlib.resources import files


def load(name: str) -> str:
    """Return the text of a query, named by its folder and file: `keys/exact`."""
    return files(__name__).joinpath(f"{name}.sql").read_text(encoding="utf-8")
