"""The settings of Solvency II."""

from maille.assets.settings.base import Section, parameter


class Solvency(Section):
    euro_premiums: float = parameter(0.0, "euros", "Premiums on euro contracts in the last twelve months", ge=0)
    earlier_euro_premiums: float = parameter(0.0, "euros", "The same, in the twelve months before", ge=0)
