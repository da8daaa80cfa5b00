"""The settings of the tariff studies."""

from maille.assets.settings.base import Section


class TariffStudies(Section):
    pass
