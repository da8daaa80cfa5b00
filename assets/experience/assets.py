"""The assets of experience."""

from maille.assets.runtime.step import Step

STEPS: tuple[Step, ...] = ()
