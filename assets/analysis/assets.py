"""The sensitivities' assets."""

from maille.assets.runtime.step import Step

STEPS: tuple[Step, ...] = ()
