"""A run's solvency as it is told to a reader: under the rules in force, in one language and one unit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import duckdb

from maille.warehouse.report.elements import words
from maille.warehouse.report.elements.language import ENGLISH, FIXED_SPACE, Language, Phrase
from maille.warehouse.report.elements.numbers import Money, Number, number
from maille.warehouse.report.elements.parts import Part, Section
from maille.warehouse.report.elements.run import ReportData, Row
from maille.warehouse.report.solvency.lines import company_money
from maille.warehouse.schema.solvency.regimes import in_force_first

VISIBLE = 0.0005  # the least change of a ratio that shows, to a tenth of a point


@dataclass(frozen=True)
class SolvencyView:
    run: ReportData
    money: Money
    say: Language = ENGLISH
    zoom: float = 1.0  # of the charts' text

    @cached_property
    def day(self) -> date:
        return date.fromisoformat(self.run.settings["valuation_date"])

    @cached_property
    def regimes(self) -> list[Row]:
        """The rows of `solvency`. The first is that of the rules in force."""
        return in_force_first(self.run.table("solvency"), self.day)

    @property
    def rules(self) -> str:
        return str(self.regimes[0]["rules"])

    @cached_property
    def earlier(self) -> list[Row] | None:
        """The rows of `solvency` in the entity's earlier closes, from the oldest, or None if they cannot be read."""
        try:
            return self.run.earlier("solvency")
        except duckdb.Error:
            return None

    @property
    def unit(self) -> str:
        return self.say(words.UNITS[self.money.scale])

    def in_force(self, table: str) -> list[Row]:
        """Return a table's rows under the rules in force, by position. There are none if it is not published."""
        rows = (row for row in self.run.optional(table) if row["rules"] == self.rules)
        return sorted(rows, key=lambda row: row["position"])

    def amount(self, euros: float, sign: str = "") -> str:
        """Return an amount with its unit, for a sentence."""
        return self.say(words.AMOUNTS[self.money.scale], amount=self.money(euros, sign))

    def points(self, change: float, sign: str = "") -> str:
        """Return a change of the ratio with its unit, for a sentence."""
        return self.counted(words.POINTS, in_points(change, sign))

    def counted(self, forms: tuple[Phrase, Phrase], count: Number) -> str:
        return self.say(forms[self.say.is_plural(count)], count=count)

    def with_unit(self, figure: Phrase) -> str:
        return self.say(words.IN_UNIT, figure=self.say(figure), unit=self.unit.replace(" ", FIXED_SPACE))


def in_points(change: float | None, sign: str = "") -> Number:
    return number(change, f"{sign},.1f", 0.01)


def lowered(label: str) -> str:
    """Return a label as it is written inside a sentence. An acronym keeps its capitals."""
    return label[:1].lower() + label[1:] if label[1:2].islower() else label


def report_view(run: ReportData) -> SolvencyView:
    return SolvencyView(run, company_money(run))


def report_section(
    title: Phrase, guide: Phrase, table: str, parts: Callable[[SolvencyView], Iterable[Part]]
) -> Section:
    """Return, for the full report, a section that the board note has too."""
    return Section(title.en, guide.en, ("solvency", table), lambda run: parts(report_view(run)), on_demand=True)
