"""The assets of protection."""

from maille.assets.runtime.step import Step

STEPS: tuple[Step, ...] = ()
