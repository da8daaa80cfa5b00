"""A small company for the tests of the standard formula. Amounts are chosen to be worked by hand."""

import numpy as np
import polars as pl

from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.backed import HELD
from maille.assets.solvency.lines.figures import Books, Value, Volumes
from maille.assets.solvency.standard_formula.position import MeasuredLine, Position
from maille.assets.solvency.standard_formula.rules import Regime, rule_table
from maille.assets.solvency.standard_formula.template_balance_sheet import balance_sheet, s_02_01
from maille.assets.solvency.standard_formula.template_cells import rows_of
from maille.assets.solvency.standard_formula.template_own_funds import s_23_01
from maille.assets.solvency.standard_formula.template_provisions import provision_cells
from maille.assets.solvency.standard_formula.template_requirements import s_25_01, s_28_01
from maille.warehouse.schema.solvency import templates

M = 1e6
OPTIONS = Solvency(symmetric_adjustment=-0.0302)
POLICY = {"unit_bond_term": 7, "unit_credit_step": 3, "unit_government_share": 0.0}
RULES = rule_table(OPTIONS)
BEFORE, AFTER = Regime.of(RULES, "2016"), Regime.of(RULES, "2027")


def holding(asset_class, value, **terms):
    return {"asset_class": asset_class, "market_value": value, "book_value": value} | terms


def bond(value, step, duration=5.0, issuer_type="corporate", **terms):
    return holding("bond", value, credit_step=step, duration=duration, issuer_type=issuer_type, **terms)


def holdings(*rows):
    return pl.DataFrame(list(rows), HELD)


# Its statutory balance sheet balances at 1,200 million, and its assets hold a gain of 50.
BONDS = holdings(bond(1050 * M, None, issuer_type="government", book_value=1000 * M))
BOOKS = Books(900 * M, own_funds=50 * M, unit_reserves=200 * M, ppe=40 * M, capitalisation_reserve=10 * M)
VOLUMES = Volumes(np.array([1.0, 0.5]), capital_at_risk=30 * M)
BASE = Value(1250 * M, with_profit=960 * M, unit_linked=190 * M, fdb=160 * M)
CURVE = 1.02 ** -np.arange(151.0)


def company(*others, holdings=BONDS, basic_curve=CURVE, tax_rate=0.25, losses=None, **changes):
    """Savings with these `changes` to their books, volumes or base value, and then the `others` of its lines."""
    parts = [
        part._replace(**{name: changes.pop(name) for name in part._fields if name in changes})
        for part in (BOOKS, VOLUMES, BASE)
    ]
    assert not changes
    return Position(holdings, (MeasuredLine("savings", *parts, {}, losses or {}), *others), basic_curve, tax_rate, 0.0)


COMPANY = company()


def tied_tables(found, regime, options):
    """`solvency`, and the tables that must agree with it, from an assessment that has no runs."""
    cells = {
        templates.S_02_01: s_02_01(found),
        templates.S_12_01: provision_cells(found, is_adjusted=False),
        templates.S_23_01: s_23_01(found, regime, options),
        templates.S_25_01: s_25_01(found),
        templates.S_28_01: s_28_01(found),
    }
    return {table.name: rows_of(table, regime.name, own) for table, own in cells.items()} | {
        "solvency": pl.DataFrame([{"rules": regime.name} | found.figures]),
        "solvency_balance_sheet": balance_sheet(regime.name, found),
    }
