"""The worked examples of lifelib's `frlib` for term and funeral covers, month by month.

Each test accounts for the whole of a difference, then pins its size, which docs/methodology/protection-model.md gives.
"""

from pathlib import Path
from types import SimpleNamespace

import lifelib
import modelx
import numpy as np
import pytest

from maille.assets.settings.protection import ProtectionProduct
from tests.assets.protection.protection_cases import book_of, flat

PRODUCTS = Path(lifelib.__file__).parent / "libraries" / "frlib" / "products"


def opened(folder):
    model = modelx.read_model(PRODUCTS / folder)
    yield model.Projection
    model.close()


@pytest.fixture(scope="module")
def term():
    yield from opened("temporaire_deces/TD_FR_S")


@pytest.fixture(scope="module")
def funeral():
    yield from opened("obseques/Obseques_FR_S")


def monthly(policy, cell, *arguments):
    return np.array([getattr(policy, cell)(t, *arguments) for t in range(policy.proj_len())])


def yearly(policy, cell):
    return [getattr(policy, cell)(t) for t in range(0, policy.proj_len(), 12)]


def projected(policy, row, product, deaths, inflation):
    """maille's flows by month. `deaths` are by year from issue, and serve for prices too."""
    table = np.concatenate([np.zeros(row["issue_age"]), deaths])
    book = book_of([{"product": "own", **row}], {"own": product}, table, table, inflation, monthly=True)
    flows = book.flows_by_step(flat(0.0))._asdict()
    return SimpleNamespace(**{name: each[0, : policy.proj_len()] for name, each in flows.items()})


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-10)


def gap(ours, theirs):
    """In percent, to the digits of the docs."""
    return round(100 * (ours.sum() / theirs.sum() - 1), 2)


def term_flows(policy):
    """Total disability is paid the same sum and ends the cover, so its rate is added to that of deaths."""
    product = ProtectionProduct(
        kind="term",
        lapses=yearly(policy, "lapse_rate"),
        first_commission=policy.comm_rate_init,
        commission=policy.comm_rate_renew,
        acquisition=policy.acq_expense,
        per_contract=policy.maint_expense,
        on_claims=policy.claim_expense / policy.sum_assured(),
    )
    row = {"issue_age": policy.issue_age(), "term": policy.proj_len_y(), "technical_rate": policy.tech_rate}
    row |= {"sum_assured": policy.sum_assured(), "premium": policy.prem_pp(0)}
    row |= {"premium_frequency": policy.prem_instalments()}
    return projected(policy, row, product, yearly(policy, "decr_rate"), policy.expense_infl)


@pytest.mark.parametrize("point", [1, 2, 4, 8], ids=["worked example", "level premium", "monthly", "quarterly"])
def test_a_term_cover_differs_only_by_suicides_and_by_premiums_that_rise_with_age(term, point):
    policy = term[point]
    ours, rise = term_flows(policy), monthly(policy, "prem_pp") / policy.prem_pp(0)
    suicides = (1 - monthly(policy, "suicide_factor")) * monthly(policy, "pols_death") * policy.sum_assured()
    close(ours.policy_count, monthly(policy, "pols_if"))
    close(ours.premiums * rise, monthly(policy, "premiums"))
    close(ours.deaths - suicides, monthly(policy, "claims"))
    close(ours.commissions * rise + ours.expenses + ours.claim_expenses, monthly(policy, "expenses"))
    assert not ours.surrenders.any() and not ours.maturities.any()


def test_the_totals_of_the_term_example(term):
    level, ours = term[2], term_flows(term[2])
    costs = ours.commissions + ours.expenses + ours.claim_expenses
    close(ours.premiums, monthly(level, "premiums"))
    close(costs, monthly(level, "expenses"))
    assert gap(ours.deaths, monthly(level, "claims")) == 0.1
    assert gap(ours.premiums - ours.deaths - costs, monthly(level, "net_cf")) == -0.05
    assert gap(term_flows(term[1]).premiums, monthly(term[1], "premiums")) == -54.27


def funeral_flows(policy):
    product = ProtectionProduct(
        kind="whole_life",
        waiting_years=policy.carence_months() // 12,
        lapses=yearly(policy, "lapse_rate"),
        acquisition=policy.expense_acq_pp,
        per_contract=policy.expense_maint_pp,
    )
    row = {"issue_age": policy.age_at_entry(), "premium_term": policy.prem_term_y() or None, "technical_rate": 0.0}
    row |= {"sum_assured": policy.capital_0(), "premium": policy.annual_premium()}
    row |= {"premium_frequency": policy.prem_freq()}
    return projected(policy, row, product, yearly(policy, "mort_rate"), policy.inflation_rate)


def uprating(policy):
    return monthly(policy, "capital_pp") / policy.capital_0()


def accidents(policy):
    """What deaths by accident are paid in the waiting period, beyond the refund of premiums."""
    beyond = monthly(policy, "benefit_pp", "ACC") - monthly(policy, "benefit_pp", "ILL")
    return policy.acc_share * beyond * monthly(policy, "pols_death")


@pytest.mark.parametrize("point", [1, 2, 3], ids=["worked example", "ten premiums", "single premium"])
def test_a_funeral_cover_differs_only_by_its_uprating_its_accidents_and_its_surrender_scale(funeral, point):
    policy = funeral[point]
    ours = funeral_flows(policy)
    close(ours.policy_count, monthly(policy, "pols_if"))
    close(ours.premiums, monthly(policy, "premiums"))
    close(ours.expenses, monthly(policy, "expenses"))
    close(ours.deaths * uprating(policy) + accidents(policy), monthly(policy, "claims", "DEATH"))
    # The same policies surrender. Each is paid its reserve here, and an insurer's printed scale there.
    close(ours.surrenders[:-1] * ours.policy_count[1:], (monthly(policy, "pols_lapse") * ours.reserve)[:-1])


def test_the_totals_of_the_funeral_example(funeral):
    policy = funeral[1]
    ours, deaths = funeral_flows(policy), monthly(policy, "claims", "DEATH")
    surrenders = monthly(policy, "claims", "LAPSE")
    assert (gap(ours.deaths, deaths), gap(ours.deaths * uprating(policy), deaths)) == (-22.52, -0.06)
    assert (gap(ours.surrenders, surrenders), gap(ours.surrenders * uprating(policy), surrenders)) == (-14.8, 3.43)
    assert gap(funeral_flows(funeral[3]).deaths, monthly(funeral[3], "claims", "DEATH")) == -0.01
