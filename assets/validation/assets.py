"""The assets that test the scenarios."""

from maille.assets.runtime.step import Step

STEPS: tuple[Step, ...] = ()
