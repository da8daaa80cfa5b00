"""What each market shock, other than that of rates, does to the value of the assets."""

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.holdings.pockets import IS_AT_BANK
from maille.assets.market.scenarios.units import Policy
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.standard_formula.credit import (
    CLASS,
    EXPOSURE,
    IN_EEA_CURRENCY,
    IS_GOVERNMENT,
    ITEM,
    STEP,
    concentration_shocks,
    spread_shocks,
)
from maille.assets.solvency.standard_formula.rules import Regime
from maille.warehouse.errors import Caution, Severity
from maille.warehouse.schema.holdings import EQUITY_TYPES, ISSUER_TYPES, REDUCED_EQUITY_TYPES
from maille.warehouse.text import counted

MATERIAL_SHARE = 0.05  # assumed: of the assets, above which a guess about some of them may move the SCR
UNIT_EQUITY = {"type1": ("equity", "foreign_equity"), "type2": ("unlisted_equity",)}

STATED_TYPE = pl.col("equity_type").cast(pl.String)
EQUITY_TYPE = pl.when(CLASS == "equity").then(
    pl.when(STATED_TYPE.is_in(EQUITY_TYPES))
    .then(STATED_TYPE)
    .when(pl.col("kind").eq_missing("unlisted"))
    .then(pl.lit("type2"))
    .otherwise(pl.lit("type1"))
)


def asset_shocks(holdings: pl.DataFrame, policy: Policy, regime: Regime, options: Solvency) -> dict[str, Shock]:
    """Return every market shock but those of interest rates. `options` come from `dated_options`."""
    shocks, bound = {}, regime["symmetric_adjustment_bound"]
    adjustment = min(max(options.symmetric_adjustment or 0.0, -bound), bound)
    types, stated = holdings.select(EQUITY_TYPE.alias("type"), STATED_TYPE).to_numpy().T
    reduced = {name: regime[f"equity_{name}_shock"] for name in REDUCED_EQUITY_TYPES}
    for name in EQUITY_TYPES:
        fall = regime[f"equity_{name}_shock"] + regime[f"equity_{name}_symmetric_adjustment_weight"] * adjustment
        fall = min(max(fall, 0), 1)
        falls = np.select([stated == each for each in reduced], list(reduced.values()), fall)
        shocks[f"equity_{name}"] = Shock(
            holdings=-falls * (types == name), units=dict.fromkeys(UNIT_EQUITY.get(name, ()), -fall)
        )
    fall, move = regime["property_shock"], regime["currency_shock"]
    foreign, buildings = holdings.select(pl.col("currency").is_not_null(), CLASS == "property").to_numpy().T
    return shocks | {
        "property": Shock(holdings=-fall * buildings, units={"property": -fall}),
        "spread": Shock(holdings=-spread_shocks(holdings, regime), units={"bonds": -_unit_spread(policy, regime)}),
        "currency_down": Shock(holdings=-move * foreign, units={"foreign_equity": -move}),
        "currency_up": Shock(holdings=move * foreign, units={"foreign_equity": move}),
        "concentration": Shock(holdings=-concentration_shocks(holdings, regime)),
    }


def _unit_spread(policy: Policy, regime: Regime) -> float:
    """Return the fall of the bonds within units, taken as corporate bonds of one step and duration (article 84)."""
    bond = pl.DataFrame(
        [("bond", "corporate", None, int(policy["unit_credit_step"]), policy["unit_bond_term"])],
        ["asset_class", "issuer_type", "currency", "credit_step", "duration"],
        orient="row",
    )
    return float(spread_shocks(bond, regime)[0] * (1 - policy["unit_government_share"]))


def exposure_notices(holdings: pl.DataFrame) -> list[str]:
    """Describe each assumption that fills a gap in the holdings. A doubtful one on a material share is a caution."""
    is_bond, is_cash = CLASS == "bond", IS_AT_BANK
    unnamed, issuer_type = pl.col("issuer").is_null(), pl.col("issuer_type").cast(pl.String)
    foreign = pl.col("currency").is_not_null()
    assumptions = (
        (
            unnamed & ~EXPOSURE.is_in(["cash", "exempt"]),
            "with no issuer: taken as diversified, with no concentration risk. Fill the column issuer",
            True,
        ),
        (
            IS_GOVERNMENT & IN_EEA_CURRENCY,
            "of government bonds: taken as an EEA state's in its own currency, with no spread or concentration risk. "
            "For another state, write non_eea_government (its own currency) or corporate in issuer_type",
            False,
        ),
        (
            IS_GOVERNMENT & ~IN_EEA_CURRENCY,
            "of government bonds in a currency from outside the EEA: taken as issued by the state of that currency. "
            "If not, write corporate in issuer_type",
            False,
        ),
        (
            is_bond & ~issuer_type.is_in(ISSUER_TYPES).fill_null(False),
            f"of bonds whose issuer_type is none of {', '.join(ISSUER_TYPES)}: shocked as corporate bonds",
            True,
        ),
        (
            (EXPOSURE == "bond") & STEP.is_null(),
            "of bonds with no rating: shocked as unrated. Fill the column rating",
            True,
        ),
        (
            (CLASS == "equity") & STATED_TYPE.is_null(),
            "of equity with no equity_type: type 1 if listed, as in the EEA or the OECD, and type 2 if not",
            False,
        ),
        (
            (CLASS == "equity") & ~unnamed & STEP.is_null(),
            "of equity with an issuer and no rating: unrated for concentration risk. Fill the column rating",
            False,
        ),
        (is_cash & unnamed, "of cash with no issuer: taken as held at one bank. Fill the column issuer", True),
        (
            is_cash & STEP.is_null(),
            "of cash with no rating: taken as held at an unrated bank that meets its own capital requirements",
            True,
        ),
        (
            ITEM.eq_missing("repo"),
            "of repos: the bank holds securities worth more than the debt, by solvency.rules.repo_haircut",
            False,
        ),
        (foreign, "in foreign currencies: all move together, with no relief for a currency pegged to the euro", False),
    )
    notices = []
    for applies, assumption, is_doubtful in assumptions:
        if (found := holdings.filter(applies)["market_value"]).len():
            notice = f"Solvency II: {counted(found.len(), 'line')} ({found.sum():,.0f} euros) {assumption}."
            matters = (
                is_doubtful and found.to_numpy().sum() > MATERIAL_SHARE * holdings["market_value"].to_numpy().sum()
            )
            notices.append(Caution(notice, Severity.SLIGHT) if matters else notice)
    return notices
