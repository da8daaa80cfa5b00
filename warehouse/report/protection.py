"""The sections on protection."""

from maille.warehouse.report.parts import Section

SECTIONS: tuple[Section, ...] = ()
