"""An alternative in words: what it changes, and what may mislead in its figures."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from maille.assets.decisions.trades import off_target
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.settings.decisions import Alternative
from maille.assets.settings.orsa import Orsa
from maille.assets.settings.root import Settings
from maille.assets.settings.savings import ALLOCATION
from maille.assets.settings.sensitivities import dotted
from maille.warehouse.errors import Caution
from maille.warehouse.sources import Source, parts_of
from maille.warehouse.text import listed

UNDONE = 0.01  # of the assets: a trade that moves less away from the target is not worth a note


def in_words(alternative: Alternative | None) -> str:
    """Return its description. It is the same on a close's copy of the settings, which has its own order and paths."""
    if alternative is None:
        return "The settings as they are"
    parts = [
        f"{key} = {json.dumps(value, default=_shown, ensure_ascii=False, sort_keys=True)}"
        for key, value in sorted(dotted(alternative.set))
        if value is not None or not key.endswith((".database", ".query"))
    ]
    for trade in alternative.trades:
        size = f"{100 * trade.share:g}%" if trade.share else f"{trade.amount or 0:,.0f} euros"
        order = f"{size} of {trade.sell} into {trade.buy}"
        order = f"{trade.hedge.kind} of {trade.hedge.notional:,.0f} euros" if trade.hedge else order
        parts.append(order.replace("_", " ") + (f" in {trade.fund}" if trade.fund else ""))
    return alternative.description or "; ".join([*parts, *["traded to the target"] * alternative.rebalance])


def _shown(value: object) -> str:
    if not isinstance(value, Source):
        return str(value)
    first, *others = (part.name for part in parts_of(value))
    return ("a table" if first in ("", "rows.parquet") else first) + f" and {len(others)} more" * bool(others)


def notices_on(alternative: Alternative, before: SavingsModel, after: SavingsModel, own: Settings) -> Iterator[str]:
    """Yield what may mislead. The models are those around its trades, and `own` its settings."""
    changes = alternative.set
    targets = {None: _targets(changes), **{name: _targets(each) for name, each in changes.get("funds", {}).items()}}
    if set().union(*targets.values()) - {"bond_term"} and not alternative.is_traded:
        if own.assets.from_files:
            yield "only its target moves, so today's capital charge hardly does. To trade today, set rebalance = true."
        else:
            yield "its assumed holdings follow its target, at no cost. To trade today's, set rebalance = true."
    if replaced := _replaced(targets, changes.get("orsa", {}), own.orsa):
        yield Caution(
            f"along the ORSA's paths, the plan's {listed(replaced)} takes the place of its own from the first year. "
            "To keep its target, put that in its `set` too."
        )
    if alternative.trades and off_target(after) > off_target(before) + UNDONE:
        yield "its trades move away from the target allocation, so the first year's rebalancing undoes them."
    if alternative.rebalance and not all(each.rules["target_allocation"].is_built_in for each in before.rules.values()):
        yield Caution("it trades today to the shares of [investment], and later to those of your rule.")
    if "hedges" in changes.get("investment", {}):
        yield Caution("the hedges in its `set` come and go at no cost. To pay for one, enter it in `trades`.")


def _targets(section: Mapping[str, Any]) -> set[str]:
    return set(ALLOCATION).intersection(section.get("investment", ()))


def _replaced(targets: Mapping[str | None, set[str]], given: Mapping[str, Any], plan: Orsa) -> list[str]:
    """Return the settings of the `plan` that override these `targets`, but for those that `set` has `given`."""
    found = []
    for fund, keys in targets.items():
        if fund is None:
            found += [f"orsa.investment.{key}" for key in keys & plan.investment.keys() - _targets(given)]
        elif fund in plan.funds:
            left = plan.funds[fund].investment.keys() - _targets(given.get("funds", {}).get(fund, {}))
            found += [f"orsa.funds.{fund}.investment.{key}" for key in keys & left]
    return sorted(found)
