"""The sections on protection points."""

from maille.warehouse.report.parts import Section

SECTIONS: tuple[Section, ...] = ()
