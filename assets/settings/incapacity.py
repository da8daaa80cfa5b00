"""The settings of the laws of incapacity and disability."""

from maille.assets.settings.base import Section


class IncapacityLaws(Section):
    pass
