"""The sections on ifrs17."""

from maille.warehouse.report.parts import Section

SECTIONS: tuple[Section, ...] = ()
