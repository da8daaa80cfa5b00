"""The settings of the experience study."""

from maille.assets.settings.base import Section


class Experience(Section):
    pass
