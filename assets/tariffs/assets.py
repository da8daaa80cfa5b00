"""The assets of tariffs."""

from maille.assets.runtime.step import Step

STEPS: tuple[Step, ...] = ()
