"""The sections on tariffs."""

from maille.warehouse.report.parts import Section

SECTIONS: tuple[Section, ...] = ()
