"""The sections on experience."""

from maille.warehouse.report.parts import Section

SECTIONS: tuple[Section, ...] = ()
