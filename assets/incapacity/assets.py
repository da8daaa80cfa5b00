"""The assets of incapacity."""

from maille.assets.runtime.step import Step

STEPS: tuple[Step, ...] = ()
