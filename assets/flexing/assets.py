"""The assets of flexing."""

from maille.assets.runtime.step import Step

STEPS: tuple[Step, ...] = ()
