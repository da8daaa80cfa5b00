"""The tables of IFRS 17, from the lines that are accounted for."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from maille.assets.ifrs17.basis import MeasuredBook
from maille.assets.ifrs17.books import closed_period, first_accounts
from maille.assets.ifrs17.line import AccountedLine
from maille.assets.ifrs17.opening import OpeningSnapshot
from maille.assets.ifrs17.protection import protection_line
from maille.assets.runtime.step import Frames, Inputs
from maille.assets.settings.ifrs17 import Ifrs17
from maille.kernels.ifrs17.accounts import GroupAccounts, run_off
from maille.kernels.ifrs17.estimates import KINDS, TIMINGS
from maille.kernels.ifrs17.position import BALANCES, GroupPosition
from maille.kernels.ifrs17.risk import confidence_of
from maille.warehouse.errors import Notify
from maille.warehouse.readers.ifrs17 import read_actuals, read_balances
from maille.warehouse.schema import ifrs17 as schema
from maille.warehouse.schema.validation import TYPES, conform
from maille.warehouse.text import counted, listed

PROTECTION_ONLY = (
    "model",
    "models",
    "portfolios",
    "groups",
    "illiquidity_premium",
    "coverage_units",
    "cost_of_options",
    "future_premium_share",
)
CENT = 0.01
SHOWN = 3
POSITIONS = {step: position for position, step in enumerate(schema.STEPS)}


def ifrs17_tables(inputs: Inputs) -> Frames:
    options, notify = inputs.settings.ifrs17, inputs.notify
    opening = inputs.earlier and OpeningSnapshot.of(
        inputs.earlier, inputs.settings.valuation_date, schema.IFRS17_BALANCES
    )
    if opening:
        opening.refuse_other_policies(options)
    lines, members = [], pl.DataFrame(schema={"contract_id": pl.String, "group_id": pl.String})
    if schema.PROTECTION in options.lines:
        grouped = inputs.read(schema.PROTECTION_GROUPS)
        basis = MeasuredBook.of(inputs)
        lines.append(protection_line(basis, grouped, options, opening, notify))
        if options.actuals and opening:
            left = opening.read(schema.PROTECTION_GROUPS, *members.columns)
            members = pl.concat([grouped[members.columns], left]).unique("contract_id", keep="first")
    if schema.SAVINGS in options.lines:
        from maille.assets.ifrs17.funds import SavingsFunds
        from maille.assets.ifrs17.savings import savings_line

        lines.append(savings_line(inputs, funds := SavingsFunds.of(inputs), opening))
    known = pl.concat(line.groups.select("group_id", "portfolio", "model", "line") for line in lines)
    _report_idle_settings(options, set(known["model"]), notify)

    given = None
    if options.actuals:
        given = read_actuals(options.actuals, options.actuals_layout, known, members, notify=notify)
    elif options.balances:
        given = read_balances(options.balances, options.balances_layout, known, notify=notify)
    accounts = [
        closed_period(line, options, opening, given, notify)
        if opening
        else first_accounts(line, options, given, notify)
        for line in lines
    ]
    years, months = [[each, *run_off(each.closing)] for each in accounts], opening.months if opening else None
    parts = [line_tables(line, each, months) for line, each in zip(lines, years, strict=True)]
    tables = {table: pl.concat(conform(table, part[table]) for part in parts) for table in parts[0]}
    _report_negative_revenue(tables[schema.IFRS17_STATEMENT], notify)
    income = pl.DataFrame(schema={column.name: TYPES[column.kind] for column in schema.IFRS17_INCOME.columns})
    if schema.SAVINGS in options.lines:
        from maille.assets.ifrs17.income import income_table

        income = income_table(funds, lines[-1].groups, years[-1], opening, given, notify)
    protection = tables[schema.IFRS17_BALANCES].filter(line=schema.PROTECTION)
    return {**tables, schema.PROTECTION_VALUATION: protection, schema.IFRS17_INCOME: income}


def line_tables(line: AccountedLine, years: Sequence[GroupAccounts], months: int | None) -> Frames:
    """Return one line's tables, from its accounts by year. Year 0 lasts `months`, or is a first recognition."""
    names, position = line.groups["group_id"], years[0].closing
    movements, statement = _years(names, years)
    return {
        schema.IFRS17_BALANCES: _balances(line, position).with_columns(months=pl.lit(months, pl.Int32)),
        schema.IFRS17_MOVEMENTS: movements,
        schema.IFRS17_STATEMENT: statement,
        schema.IFRS17_FLOWS: _flows(names, position),
        schema.IFRS17_SCHEDULE: _schedule(names, position),
    }


def _report_idle_settings(options: Ifrs17, models: set[str], notify: Notify) -> None:
    if schema.PROTECTION not in options.lines:
        for name in (name for name in PROTECTION_ONLY if getattr(options, name) != getattr(Ifrs17(), name)):
            notify(f"ifrs17.{name} has no effect on savings.")
    if options.real_world_returns and schema.SAVINGS not in options.lines:
        notify("ifrs17.real_world_returns has no effect on protection.")
    if options.cohort_exemption and schema.VARIABLE_FEE not in models:
        notify("ifrs17.cohort_exemption has no effect outside the variable fee approach.")
    if options.oci and schema.GENERAL not in models and schema.SAVINGS not in options.lines:
        notify("ifrs17.oci has no effect on protection outside the general model.")


def _report_negative_revenue(statement: pl.DataFrame, notify: Notify) -> None:
    if len(groups := statement.filter(pl.col("insurance_revenue") < -CENT)["group_id"].unique().sort()):
        notify(
            f"Insurance revenue is negative in some years for {counted(len(groups), 'group')}: "
            f"{listed(groups, SHOWN)}. The usual cause is a loss larger than the claims and expenses to come."
        )


def _balances(line: AccountedLine, position: GroupPosition) -> pl.DataFrame:
    level = confidence_of(position.risk_adjustment, line.groups["capital"].to_numpy())
    return line.groups.with_columns(
        *pl.DataFrame(position.balances, BALANCES, orient="row"),
        pvfp=line.groups["backing"] - pl.Series(position.bel),
        confidence_level=pl.Series(level, nan_to_null=True),
        accumulated_oci=position.accumulated_oci,
        unearned_premiums=position.unearned,
        unamortised_acquisition=position.acquisition,
        finance_spread=position.spread,
        locked_years=position.age + np.zeros(line.groups.height),
    )


def _years(names: pl.Series, years: Sequence[GroupAccounts]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return movements and statements, until each group's last year."""
    columns = schema.IFRS17_STATEMENT.names[2:]
    lines = np.array([[statement[name] for name in columns] for statement in (each.statement for each in years)])
    steps = [(year, step, moved) for year, each in enumerate(years) for step, moved in each.movements.items()]
    year_of, amounts = np.array([year for year, _, _ in steps]), np.array([moved for _, _, moved in steps])
    moves, active = amounts.any(axis=2), np.asarray(lines.any(axis=1))
    np.logical_or.at(active, year_of, moves)
    active[0] = True
    lasts = np.logical_or.accumulate(active[::-1])[::-1]

    step = pl.Series([step for _, step, _ in steps])
    group, row = np.nonzero((lasts[year_of] & (moves | step.is_in(["opening", "closing"]).to_numpy()[:, None])).T)
    movements = pl.DataFrame(amounts[row, group] + 0.0, BALANCES, orient="row").with_columns(
        group_id=names[group], year=year_of[row], step=step[row], position=step.replace_strict(POSITIONS)[row]
    )
    group, year = np.nonzero(lasts.T)
    statement = pl.DataFrame(lines[year, :, group] + 0.0, columns, orient="row")
    return movements.sort("group_id", "year", "position"), statement.with_columns(group_id=names[group], year=year)


def _flows(names: pl.Series, position: GroupPosition) -> pl.DataFrame:
    flows = position.estimates.flows.transpose(0, 3, 2, 1)
    group, year, timing = np.nonzero(flows.any(axis=3))
    return pl.DataFrame(flows[group, year, timing], KINDS, orient="row").with_columns(
        group_id=names[group], year=year + 1, timing=pl.Series(TIMINGS)[timing]
    )


def _schedule(names: pl.Series, position: GroupPosition) -> pl.DataFrame:
    group, maturity = np.indices(position.curve.shape).reshape(2, -1)
    estimates = position.estimates.over(position.curve.shape[1])
    fees = np.zeros_like(position.curve)
    if position.underlying:
        fees[:, : position.underlying.fees.shape[1]] = position.underlying.fees
    return pl.DataFrame(
        {
            "group_id": names[group],
            "maturity": maturity,
            "discount_factor": position.curve.ravel(),
            "locked_factor": position.locked.ravel(),
            "initial_factor": position.initial.ravel(),
            "real_world_fee": fees.ravel(),
            "risk_adjustment": estimates.risk.ravel(),
            "coverage_units": estimates.units.ravel(),
        }
    )
