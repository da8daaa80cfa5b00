"""The assets of ifrs17."""

from maille.assets.runtime.step import Step

STEPS: tuple[Step, ...] = ()
