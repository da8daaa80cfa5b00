"""The settings of the loan book: its loans, covers and prices."""

from maille.assets.settings.base import Section


class LoanBook(Section):
    pass
