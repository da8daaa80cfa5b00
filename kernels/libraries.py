"""The parts of SciPy that are slow to import, and that most runs do without."""

from importlib import import_module
from threading import RLock
from typing import Any, Literal

_IMPORTING = RLock()  # they import each other, so two threads that began with different ones could deadlock


def scipy(name: Literal["interpolate", "optimize", "stats"]) -> Any:
    with _IMPORTING:
        return import_module(f"scipy.{name}")
