"""The tables of IFRS 17, from the lines that are accounted for."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from maille.assets.ifrs17.basis import MeasuredBook
from maille.assets.ifrs17.books import UserFigures, closed_period, first_accounts
from maille.assets.ifrs17.line import AccountedLine
from maille.assets.ifrs17.opening import OpeningSnapshot
from maille.assets.ifrs17.protection import protection_line
from maille.assets.ifrs17.reinsurance import closed_held, default_risk, first_held
from maille.assets.runtime.step import Frames, Inputs
from maille.assets.settings.ifrs17 import Ifrs17
from maille.kernels.arrays import Flags, Floats
from maille.kernels.ifrs17.accounts import GroupAccounts, run_off
from maille.kernels.ifrs17.estimates import KINDS, TIMINGS
from maille.kernels.ifrs17.position import GroupPosition
from maille.kernels.ifrs17.reinsurance import HeldPosition, held_statement, run_off_held
from maille.kernels.ifrs17.risk import confidence_of
from maille.warehouse.errors import Caution, Notify
from maille.warehouse.readers.ifrs17 import read_actuals, read_balances, read_incurred_claims
from maille.warehouse.schema import ifrs17 as schema
from maille.warehouse.schema.model import Table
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
        if options.actuals or options.incurred_claims:
            left = opening.read(schema.PROTECTION_GROUPS, *members.columns) if opening else members
            members = pl.concat([grouped[members.columns], left]).unique("contract_id", keep="first")
    if schema.SAVINGS in options.lines:
        from maille.assets.ifrs17.funds import SavingsFunds
        from maille.assets.ifrs17.savings import savings_line

        lines.append(savings_line(inputs, funds := SavingsFunds.of(inputs), opening))
    known = pl.concat(line.groups.select("group_id", "portfolio", "model", "line") for line in lines)
    reinsured = []
    if ceded := lines[0].ceded:
        reinsured = ceded.groups["group_id"].filter(_has_flows(ceded)).to_list()
        if opening and opening.has_reinsurance:
            reinsured += opening.read(schema.HELD.balances)["group_id"].to_list()
    known = known.with_columns(is_ceded=pl.col("group_id").is_in(pl.Series(reinsured, dtype=pl.String).implode()))
    _report_idle_settings(options, set(known["model"]), notify)

    given = _user_figures(options, known, members, bool(opening), notify)
    periods = [closed_period(line, options, opening, given, notify) for line in lines] if opening else []
    accounts = [each.accounts for each in periods] or [first_accounts(line, options, given, notify) for line in lines]
    years, months = [[each, *run_off(each.closing)] for each in accounts], opening.months if opening else None
    parts = [line_tables(line, each, months) for line, each in zip(lines, years, strict=True)]
    tables = {table: pl.concat(conform(table, part[table]) for part in parts) for table in parts[0]}
    tables |= {table: _empty(table) for table in schema.HELD}
    if ceded:
        default = default_risk(inputs.settings.solvency.reinsurer_rating)
        if opening and opening.has_reinsurance:
            held = closed_held(ceded, periods[0], options, opening, default, given.actuals, notify)
        else:
            held = first_held(ceded, accounts[0].closing, default, given.balances, notify)
            if opening:
                notify(
                    Caution(
                        "The snapshot ifrs17.opening is from a version with no accounts for reinsurance held, so the "
                        "treaties are recognised today and have no result for the period. To have one, make it again."
                    )
                )
        tables |= _held_tables(ceded, [held, *run_off_held(held.closing, years[0][1:])])
    _report_negative_revenue(tables[schema.IFRS17_STATEMENT], notify)
    income = _empty(schema.IFRS17_INCOME)
    if schema.SAVINGS in options.lines:
        from maille.assets.ifrs17.income import income_table

        income = income_table(funds, lines[-1].groups, years[-1], opening, given.actuals, notify)
    protection = tables[schema.IFRS17_BALANCES].filter(line=schema.PROTECTION)
    return {**tables, schema.PROTECTION_VALUATION: protection, schema.IFRS17_INCOME: income}


def _user_figures(
    options: Ifrs17, groups: pl.DataFrame, members: pl.DataFrame, is_closing: bool, notify: Notify
) -> UserFigures:
    balances = actuals = claims = None
    if options.balances:
        balances = read_balances(options.balances, options.balances_layout, groups, notify=notify)
    if options.actuals:
        actuals = read_actuals(options.actuals, options.actuals_layout, groups, members, notify=notify)
    if options.incurred_claims:
        layout = options.incurred_claims_layout
        claims = read_incurred_claims(options.incurred_claims, layout, groups, members, is_closing, notify=notify)
    return UserFigures(balances, actuals, claims)


def _has_flows(line: AccountedLine) -> Flags:
    estimates = line.estimates if line.new is None else line.estimates.plus(line.new)
    return np.asarray(estimates.flows.any(axis=(1, 2, 3)))


def _empty(table: Table) -> pl.DataFrame:
    return pl.DataFrame(schema={column.name: TYPES[column.kind] for column in table.columns})


def line_tables(line: AccountedLine, years: Sequence[GroupAccounts], months: int | None) -> Frames:
    """Return one line's tables, from its accounts by year. Year 0 lasts `months`, or is a first recognition."""
    names, position = line.groups["group_id"], years[0].closing
    movements, statement = _years(names, years, [each.statement for each in years], schema.IFRS17_STATEMENT)
    return {
        schema.IFRS17_BALANCES: _balances(line, position).with_columns(months=pl.lit(months, pl.Int32)),
        schema.IFRS17_MOVEMENTS: movements,
        schema.IFRS17_STATEMENT: statement,
        schema.IFRS17_FLOWS: _flows(names, position),
        schema.IFRS17_SCHEDULE: _schedule(names, position),
    }


def _held_tables(line: AccountedLine, years: Sequence[GroupAccounts]) -> Frames:
    """Return the tables of reinsurance held, for the groups that have or had some."""
    names, position, held = line.groups["group_id"], years[0].closing, schema.HELD
    assert isinstance(position, HeldPosition)
    movements, statement = _years(names, years, list(map(held_statement, years)), held.statement)
    balances = _balances(line, position).with_columns(recovered_share=position.share)
    frames = balances, movements, statement, _flows(names, position), _schedule(names, position)
    used = _has_flows(line) | np.any([moved.any(axis=1) for moved in years[0].movements.values()], axis=0)
    is_kept, as_held = (
        pl.col("group_id").is_in(names.filter(used).implode()),
        {"loss_component": "loss_recovery", "liability": "asset"},
    )
    return {
        table: frame.filter(is_kept).rename(as_held, strict=False).select(table.names)
        for table, frame in zip(held, frames, strict=True)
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
        *pl.DataFrame(position.balances, position.names, orient="row"),
        pvfp=line.groups["backing"] - pl.Series(position.bel),
        confidence_level=pl.Series(level, nan_to_null=True),
        accumulated_oci=position.accumulated_oci,
        unearned_premiums=position.unearned,
        unamortised_acquisition=position.acquisition,
        finance_spread=position.spread,
        locked_years=position.age + np.zeros(line.groups.height),
    )


def _years(
    names: pl.Series, years: Sequence[GroupAccounts], statements: Sequence[Mapping[str, Floats]], table: Table
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return movements and statements, until each group's last year."""
    columns = table.names[2:]
    lines = np.array([[statement[name] for name in columns] for statement in statements])
    steps = [(year, step, moved) for year, each in enumerate(years) for step, moved in each.movements.items()]
    year_of, amounts = np.array([year for year, _, _ in steps]), np.array([moved for _, _, moved in steps])
    moves, active = amounts.any(axis=2), np.asarray(lines.any(axis=1))
    np.logical_or.at(active, year_of, moves)
    active[0] = True
    lasts = np.logical_or.accumulate(active[::-1])[::-1]

    step = pl.Series([step for _, step, _ in steps])
    group, row = np.nonzero((lasts[year_of] & (moves | step.is_in(["opening", "closing"]).to_numpy()[:, None])).T)
    movements = pl.DataFrame(amounts[row, group] + 0.0, years[0].closing.names, orient="row").with_columns(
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
    due = np.pad(position.claims.due, [(0, 0), (0, 0), (0, fees.shape[1] - position.claims.delays.size)])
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
            **{column.name: due[:, part].ravel() for part, column in enumerate(schema.DUE)},
        }
    )
