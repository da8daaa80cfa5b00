"""The sensitivities of the solvency ratio."""

from maille.warehouse.schema.model import Column, Table, rate
from maille.warehouse.schema.solvency.standard_formula import ERRORS, NO_REQUIREMENT, RULES, SOLVENCY

SOLVENCY_SENSITIVITIES = Table(
    "solvency_sensitivities",
    "One row per regime and instant stress of the market: the figures of `solvency`, measured again in full",
    ("rules", "stress"),
    (
        RULES,
        Column("stress", "text", "", "base, or the name of the stress"),
        Column("position", "integer", "", "Order of the stress, from 0 for base", 0),
        Column("description", "text", "", "The stress and its size, in words"),
        rate("size", "Shift of rates or spreads, or relative change of equity or property. Negative for a fall"),
        *(SOLVENCY[name] for name in ("own_funds", "scr", "ratio")),
        *ERRORS,
        rate("ratio_change", "ratio, less that of base").optional(NO_REQUIREMENT),
        rate("ratio_change_error", "Monte Carlo standard error of that change", 0).optional("as ratio_error is"),
        *(SOLVENCY[name] for name in ("ratio_without_ppe", "assets", "best_estimate", "risk_margin")),
        rate("symmetric_adjustment", "Of the equity shock after the stress, before its bounds"),
        rate("volatility_adjustment", "Under these rules, after the stress. 0 if none is used"),
        Column("interest_scenario", "text", "", "interest_up or interest_down: the retained one sets the correlations"),
        rate("leakage", "Largest leakage among the stress's runs, either way", 0),
        rate("leakage_central", "The same in scenario 0", 0),
    ),
)
