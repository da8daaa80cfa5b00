"""The settings of the fund that backs protection."""

from maille.assets.settings.base import Section


class ProtectionFund(Section):
    pass
