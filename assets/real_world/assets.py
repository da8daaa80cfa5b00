"""The real-world assets."""

from maille.assets.runtime.step import Step

STEPS: tuple[Step, ...] = ()
