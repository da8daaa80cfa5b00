"""The sections on borrower."""

from maille.warehouse.report.parts import Section

SECTIONS: tuple[Section, ...] = ()
