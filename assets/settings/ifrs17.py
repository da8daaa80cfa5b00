"""The settings of IFRS 17."""

from maille.assets.settings.base import Section


class Ifrs17(Section):
    pass
