"""The settings of the protection line's model points."""

from maille.assets.settings.base import Section


class ProtectionPoints(Section):
    pass
