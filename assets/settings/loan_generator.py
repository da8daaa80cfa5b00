"""The settings of the synthetic loan book."""

from maille.assets.settings.base import Section


class LoanGenerator(Section):
    pass
