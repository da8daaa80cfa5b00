"""The assets of protection points."""

from maille.assets.runtime.step import Step

STEPS: tuple[Step, ...] = ()
