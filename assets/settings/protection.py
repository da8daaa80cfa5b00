"""The settings of the protection book: its contracts, products and bases."""

from maille.assets.settings.base import Section


class ProtectionBook(Section):
    pass
