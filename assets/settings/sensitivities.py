"""The settings of the sensitivities."""

from maille.assets.settings.base import Section


class Sensitivities(Section):
    """Which shocks are valued, and their sizes."""
