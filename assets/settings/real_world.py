"""The settings of the real-world models."""

from maille.assets.settings.base import Section, option


class RealWorld(Section):
    years: int = option(5, "Planning years", ge=1, le=30)
