"""The assets of borrower."""

from maille.assets.runtime.step import Step

STEPS: tuple[Step, ...] = ()
