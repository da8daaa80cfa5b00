"""What each fund owes at the valuation date: its contracts' totals, and the reserves that the user gives."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import polars as pl

from maille.assets.runtime.groups import totals_by
from maille.assets.settings.holdings import Assets
from maille.assets.settings.root import Settings
from maille.kernels.savings.records import PPE_YEARS
from maille.warehouse.dates import last_closed_year
from maille.warehouse.errors import InputError, Notify
from maille.warehouse.readers.holdings.ppe import FIRST_VINTAGE, read_vintages
from maille.warehouse.schema.inputs import AMOUNTS
from maille.warehouse.text import listed, quoted

AMOUNT_NAMES = [column.name for column in AMOUNTS]


class GivenReserves(NamedTuple):
    """The reserves that the user gives, in euros by fund. The PPE is by year of allocation."""

    ppe: Mapping[str, Mapping[int, float]]
    capitalisation_reserve: Mapping[str, float]
    pre: Mapping[str, float]

    @property
    def ppe_totals(self) -> dict[str, float]:
        return {fund: sum(sorted(vintages.values())) for fund, vintages in self.ppe.items()}


def fund_totals(contracts: pl.DataFrame) -> pl.DataFrame:
    return totals_by([contracts], ["fund"], AMOUNT_NAMES)


def fund_sums(frame: pl.DataFrame, name: str) -> dict[str, float]:
    """Return the total of one column for each fund."""
    return dict(totals_by([frame], ["fund"], [name]).rows())


def by_fund(amounts: Mapping[str, float]) -> pl.Expr:
    """Return an expression for the amount of each row's fund, which is null if `amounts` lacks it."""
    amounts = {fund: float(amount) for fund, amount in amounts.items()}
    return pl.col("fund").replace_strict(amounts, default=None, return_dtype=pl.Float64)


def with_last_rates(funds: pl.DataFrame, settings: Settings, names: Sequence[str]) -> pl.DataFrame:
    _check_names("crediting.last_rate_by_fund", settings.crediting.last_rate_by_fund, names)
    _check_names("[funds]", settings.funds, names)
    return funds.with_columns(last_credited_rate=by_fund(settings.last_rates).fill_null(settings.crediting.last_rate))


def given_reserves(assets: Assets, funds: Sequence[str], valuation_date: date, notify: Notify) -> GivenReserves:
    for name in ("ppe_by_fund", "capitalisation_reserve_by_fund", "pre_by_fund"):
        _check_names(f"assets.{name}", getattr(assets, name), funds)
    ppe = {fund: dict(vintages) for fund, vintages in assets.ppe_by_fund.items()}
    for fund, vintages in ppe.items():
        if wrong := [year for year in vintages if not FIRST_VINTAGE <= year <= valuation_date.year]:
            raise InputError(
                f"assets.ppe_by_fund gives fund {quoted(fund)} a vintage of {wrong[0]}. "
                f"Write the calendar year of allocation, {valuation_date.year} at the latest."
            )
    if (source := assets.ppe_vintages).file:
        rows = read_vintages(
            source.file,
            source,
            setting="assets.ppe_vintages",
            valuation_date=valuation_date,
            funds=funds,
            notify=notify,
        )
        if twice := sorted(ppe.keys() & set(rows["fund"])):
            raise InputError(f"assets.ppe_by_fund and {source.file} both give the PPE of {listed(twice)}. Keep one.")
        for fund, vintage, amount in rows.iter_rows():
            ppe.setdefault(fund, {})[vintage] = amount

    for fund, vintages in sorted(ppe.items()):
        for year, amount in sorted(vintages.items()):
            if amount > 0 and year + PPE_YEARS <= last_closed_year(valuation_date):
                notify(
                    f"Fund {quoted(fund)} has {amount:,.0f} euros of PPE allocated in {year}, overdue since "
                    f"{year + PPE_YEARS}-12-31. They are credited in the first projection year."
                )
    return GivenReserves(ppe, assets.capitalisation_reserve_by_fund, assets.pre_by_fund)


def vintage_table(funds: pl.DataFrame, given: GivenReserves, valuation_date: date) -> pl.DataFrame:
    """Return the table `ppe_vintages`. A fund whose vintages are not given has its `ppe` in equal ones.

    A vintage is due in the last projection year that ends by its deadline, or else in the first.
    """
    oldest = valuation_date.year + 1 - PPE_YEARS
    rows = []
    for fund, total in funds.select("fund", "ppe").iter_rows():
        amounts = [0.0 if fund in given.ppe else total / PPE_YEARS] * PPE_YEARS
        for year, amount in sorted(given.ppe.get(fund, {}).items()):
            amounts[min(max(year - oldest, 0), PPE_YEARS - 1)] += amount
        rows += [(fund, position + 1, amount, oldest + position) for position, amount in enumerate(amounts)]
    return pl.DataFrame(rows, ["fund", "due_year", "ppe", "vintage"], orient="row")


def _check_names(setting: str, names: Iterable[str], funds: Sequence[str]) -> None:
    if unknown := sorted(set(names).difference(funds)):
        raise InputError(
            f"{setting} names {', '.join(unknown)}, but the contracts' funds are {', '.join(funds)}. Correct the name."
        )
