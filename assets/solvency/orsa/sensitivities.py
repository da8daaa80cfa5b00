"""The table `solvency_sensitivities`: the ratio after each instant move of the market."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import polars as pl

from maille.assets.assumptions.shock import ISSUER, NO_SHOCK, Shock, issuer_key
from maille.assets.runtime.blocks import map_blocks
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.reader import Read
from maille.assets.settings.root import Compute, Settings
from maille.assets.settings.stresses import SolvencySensitivities
from maille.assets.solvency.lines.company import Company, published_company
from maille.assets.solvency.orsa.instant import MOVES, measured_after, shock_of
from maille.assets.solvency.orsa.plan import Plan, jobs_at_once
from maille.assets.solvency.standard_formula.sampling_error import Replicates, replicates
from maille.warehouse.errors import InputError, during
from maille.warehouse.schema.solvency.sensitivities import SOLVENCY_SENSITIVITIES
from maille.warehouse.text import listed

SUBJECTS = {
    "rates": "Interest rates",
    "equity": "Equity",
    "property": "Property",
    "government_spreads": "Government spreads",
    "corporate_spreads": "Corporate spreads",
}
RELATIVE = ("equity", "property")
FRANCE = (
    "France",
    "French Republic",
    "République française",
    "Republique francaise",
    "État français",
    "Etat français",
    "Etat francais",
)


class Stress(NamedTuple):
    name: str
    description: str
    size: float
    shock: Shock
    government_share: float = 1.0  # of the reference portfolio's government bonds, those whose spread moves


def sensitivity_table(read: Read, settings: Settings, compute: Compute, advance: Advance) -> pl.DataFrame:
    company = published_company(read, settings, settings.compression.method)
    stresses = _stresses(settings.solvency_sensitivities, company[0].model.holdings)
    work = partial(_measure, Plan.of(read, settings, company, compute), company)
    found = map_blocks(work, stresses, compute, advance, at_once=jobs_at_once(company, compute))
    rows = []
    for rules, (base, base_noise) in found[0].items():
        for position, (stress, by_rules) in enumerate(zip(stresses, found, strict=True)):
            row, noise = by_rules[rules]
            labels = {"rules": rules, "stress": stress.name, "position": position, "description": stress.description}
            change = None if None in (row["ratio"], base["ratio"]) else row["ratio"] - base["ratio"]
            changes = {"ratio_change": change, "ratio_change_error": noise.less(base_noise).errors()["ratio_error"]}
            rows.append(row | noise.errors() | labels | changes | {"size": stress.size})
    return pl.DataFrame(rows, SOLVENCY_SENSITIVITIES.names, infer_schema_length=None)


def _stresses(options: SolvencySensitivities, holdings: pl.DataFrame) -> list[Stress]:
    stresses = [Stress("base", "No stress", 0.0, NO_SHOCK)]
    for name in dict.fromkeys(options.run):
        field, sign = MOVES[name]
        size = getattr(options, field)
        description = _in_words(SUBJECTS[field], sign, size, field in RELATIVE)
        stress = Stress(name, description, sign * size, shock_of(name, size))
        if name != "issuer_spreads_up":
            stresses.append(stress)
        elif issuers := _issuers(options.issuers, holdings):
            description = _in_words(f"Spread of {issuers[0]} alone", sign, size, False)
            shock = replace(stress.shock, issuers=issuers)
            stresses.append(Stress(name, description, stress.size, shock, options.issuer_share))
    return stresses


def _in_words(subject: str, sign: int, size: float, is_relative: bool) -> str:
    amount = f"{100 * size:g}%" if is_relative else f"{1e4 * size:g} basis points"
    return f"{subject} {'up' if sign > 0 else 'down'} {amount}"


def _issuers(names: list[str] | None, holdings: pl.DataFrame) -> tuple[str, ...]:
    """Return the names of the state that is stressed alone. A mistyped one would spare its bonds, so it is refused."""
    bonds = holdings.filter(asset_class="bond", issuer_type="government").select("issuer", key=ISSUER).drop_nulls()
    if names is None:
        return FRANCE if any(issuer_key(name) in bonds["key"] for name in FRANCE) else ()
    for name in names:
        if bonds.height and issuer_key(name) not in bonds["key"]:
            raise InputError(
                f"solvency_sensitivities.issuers lists {name}, and no government bond has that issuer. "
                f"Choose from {listed(bonds['issuer'].unique().sort(), 10)}."
            )
    return tuple(names)


def _measure(plan: Plan, company: Company, stress: Stress) -> dict[str, tuple[dict[str, Any], Replicates]]:
    """Return the figures of each regime, and none of the runs, which would fill the memory."""
    with during(f"in the sensitivity {stress.name} of the ratio"):
        if stress.shock == NO_SHOCK:
            by_rules = plan.measure(company, plan.curve)
        else:
            by_rules = measured_after(stress.shock, plan, company, government_share=stress.government_share)
    found = {}
    for rules, measured in by_rules.items():
        inputs = {
            "symmetric_adjustment": measured.options.symmetric_adjustment,
            "volatility_adjustment": measured.curves.adjustment,
            "interest_scenario": measured.assessment.retained["interest"],
        }
        found[rules] = measured.assessment.figures | measured.leakages | inputs, replicates(measured)
    return found
