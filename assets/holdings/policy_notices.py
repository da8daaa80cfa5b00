"""Warnings on an investment policy that may not be the company's."""

from collections.abc import Mapping

import polars as pl

from maille.assets.assumptions.parameters import GIVEN, in_force, investment_policy
from maille.assets.holdings.pockets import CLASSES
from maille.assets.runtime.reader import Read
from maille.kernels.savings.fund_rules import FundRules
from maille.warehouse.errors import Caution, Notify, Severity
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.holdings import HOLDINGS
from maille.warehouse.schema.savings.model_points import COHORTS
from maille.warehouse.text import quoted

# Shares of a fund traded at the first rebalancing, above which the target is in doubt: if assumed, and if given.
FAR_FROM_ASSUMED, FAR_FROM_GIVEN = 0.05, 0.15


def report_policy(read: Read, rules: Mapping[str, FundRules], notify: Notify) -> None:
    """Warn of a target allocation that is far from the holdings, and of units whose assets nothing gives."""
    assumptions = read(ASSUMPTIONS)
    for (fund,), lines in read(HOLDINGS).partition_by("fund", as_dict=True).items():
        if rules[fund].rules["target_allocation"].is_built_in:
            own = in_force(assumptions, fund)
            rows = {name: own[f"investment.{name}"] for _, name in CLASSES.values()}
            is_given = any(row["origin"] == GIVEN for row in rows.values())
            _report_allocation(fund, lines, {name: row["value"] for name, row in rows.items()}, is_given, notify)

    if not any(name.startswith("unit_mix.") for name in investment_policy(assumptions)):
        unknown = read(COHORTS).filter(pl.col("unit_fund").is_null())
        if (units := unknown["unit_reserve"].to_numpy().sum()) > 0:
            notify(
                Caution(
                    f"Nothing says which assets back {units:,.0f} euros of units, so they are taken as listed equity "
                    "alone, which overstates their market risk. Set investment.unit_mix."
                )
            )


def _report_allocation(
    fund: str, lines: pl.DataFrame, targets: dict[str, float], is_given: bool, notify: Notify
) -> None:
    values = lines["market_value"].to_numpy()
    if values.sum() <= 0:
        return
    classes = lines["asset_class"].to_numpy()
    held = {name: values[classes == asset_class].sum() / values.sum() for asset_class, (_, name) in CLASSES.items()}
    gaps = [targets[name] - held[name] for name in targets]
    traded = (sum(map(abs, gaps)) + abs(sum(gaps))) / 2  # the last gap is that of cash
    if traded <= (FAR_FROM_GIVEN if is_given else FAR_FROM_ASSUMED):
        return
    shares = ", ".join(f"investment.{name} = {share:.2f}" for name, share in held.items())
    notify(
        Caution(
            f"Fund {quoted(fund)} trades {traded:.0%} of its assets in the first year, to reach "
            f"{'the' if is_given else 'an assumed'} target allocation of "
            f"{', '.join(f'{share:.0%} {name}' for name, share in targets.items())}. Its own is {shares}.",
            Severity.SLIGHT if is_given else Severity.MATERIAL,
        )
    )
