"""The sections on flexing."""

from maille.warehouse.report.parts import Section

SECTIONS: tuple[Section, ...] = ()
