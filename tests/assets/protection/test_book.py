"""The projection against the plain reference, and its identities, on contracts and products drawn at random."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from maille.assets.assumptions.shock import Shock
from maille.assets.protection import runs
from maille.assets.protection.pools import ContractPools
from maille.assets.settings.protection import ProtectionProduct
from tests.assets.protection.protection_cases import KINDS, MAKEHAM, TODAY, best_estimates, book_of
from tests.reference.protection import Contract

PRICING = np.append(0.02, MAKEHAM[1:100] * 1.3)  # infants have a negative reserve
EXPECTED = MAKEHAM[:104]
FORWARDS = 0.025 + 0.03 * np.sin(np.arange(150))
CURVE = np.append(1, np.cumprod(1 / (1 + FORWARDS)))
SHOCK = Shock(deaths=0.15, first_deaths=0.0015, lapses=-0.5, largest_fall=0.02, surrendered=0.4)
SHOCK = replace(SHOCK, expenses=0.1, commissions=0.1, inflation=0.01)
TERMS = {"premium_loading": 0.2, "single_loading": 0.1, "sum_loading": 0.004, "surrender_penalty": 0.1}
TERMS |= {"profit_share": 1, "mortality_factor": 2, "first_commission": 1, "commission": 0.1, "single_commission": 0.1}
TERMS |= {"acquisition": 90, "per_contract": 30, "on_reserve": 0.003, "on_claims": 0.02}
TERMS |= {"quota_share": 1, "reinsurance_commission": 0.3}


@pytest.fixture(scope="module", params=["year", "month"])
def book(request):
    """Monthly contracts are shorter, since the reference is slow."""
    rng, products, rows, monthly = np.random.default_rng(1), {}, [], request.param == "month"
    longest, ages = (11, (84, 92)) if monthly else (25, (60, 85))
    for number, kind in enumerate((*KINDS, *KINDS, "pure_endowment", "pure_endowment")):
        products[f"{kind} {number}"] = ProtectionProduct(
            kind=kind,
            surrender=number % 3 > 0,
            instalments=number > 4,
            waiting_years=0 if kind == "pure_endowment" else 3,
            early_death="premiums" if number < 4 else "nothing",
            death_refund=0.9 * (number > 7),
            bonus_month=[None, 1, 7][number % 3],
            penalty_years=longest // 2 - 2,
            lapses=list(rng.uniform(0, 0.15, number + 1)),
            paid_up=list(rng.uniform(0, 0.1, 3)),
            **{name: rng.uniform(0, most) for name, most in TERMS.items()},
        )
    for name, product in [*products.items()] * 6:
        term = None if product.kind == "whole_life" else int(rng.integers(4, longest))
        days = int(rng.choice([0, 100, 400, rng.integers(365 * (term or longest))]))
        terms = {
            "term": term,
            "premium_term": [1, 3, term][rng.integers(3)],
            "premium_frequency": [1, 2, 4, 12, None][len(rows) % 7 % 5],
            "technical_rate": rng.uniform(-0.01, 0.04),
        }
        amounts = {
            "policy_count": rng.uniform(1, 3),
            "sum_assured": 1e4,
            "premium": [None, None, 0, 400][rng.integers(4)],
        }
        age = int(rng.choice([0, 30, 60]) if term else rng.integers(*ages))
        rows.append({"product": name, "issue_age": age, "issue_date": TODAY - timedelta(days), **terms, **amounts})
    return book_of(rows, products, PRICING, EXPECTED, inflation=0.02, monthly=monthly)


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-8)


@pytest.mark.parametrize(("shock", "horizon"), [(Shock(), None), (SHOCK, 7)])
def test_flows_are_those_of_the_reference(book, shock, horizon):
    book = replace(book, horizon=horizon)
    flows, values = book.projected(CURVE, shock, np.arange(book.contracts.height))
    tables = [lambda age, q=q: q[age] if age < len(q) else 1.0 for q in (PRICING, EXPECTED)]
    for number, row in enumerate(book.contracts.iter_rows(named=True)):
        plain = Contract(row, book.products[row["product"]], *tables)
        opening, expected = plain.project(FORWARDS, 0.02, shock, horizon)
        close([row["tariff_premium"], row["reserve"], values["reserve"][number]], [plain.tariff(), opening, opening])
        for name, yearly in plain.by_year(expected, FORWARDS, book.years).items():
            close(getattr(flows, name)[number], yearly)
    close(values["bel"], best_estimates(flows, CURVE))
    close(values["pvfp"], flows.result @ CURVE[1 : book.years + 1])
    close(values["ceded_bel"], flows.ceded_bel(CURVE))
    close(values["pvfp"] - values["net_pvfp"], flows.ceded_result @ CURVE[1 : book.years + 1])
    close(values["reserve"], values["bel"] + values["pvfp"])
    added = flows.premiums - flows.loadings + flows.technical_interest + flows.profit_sharing
    close(flows.opening_reserve + added - flows.death_release - flows.lapse_release - flows.maturities, flows.reserve)


def test_the_reinsurer_takes_its_share_of_premiums_and_benefits_alone(book):
    flows, total = book.flows(CURVE, by=book.product_numbers), book.flows(CURVE)
    quota, back = np.array([(p.quota_share, p.reinsurance_commission) for p in book.products.values()]).T
    close(total.ceded_premiums[0], quota @ flows.premiums)
    close(total.ceded_commissions[0], quota * back @ flows.premiums)
    close(total.ceded_benefits[0], quota @ flows.benefits)
    uninsured = {name: product.model_copy(update={"quota_share": 0}) for name, product in book.products.items()}
    close(replace(book, products=uninsured).flows(CURVE).result, total.result)


@pytest.mark.parametrize("shock", [Shock(), Shock(first_deaths=0.01, surrendered=0.3, inflation=0.01)])
def test_a_year_later_the_book_gives_the_rest_of_its_flows(book, shock):
    later, rest = book, book.flows(CURVE, shock)
    for year in range(4):
        applied = shock if year == 0 else Shock(inflation=shock.inflation)
        later = later.a_year_later(CURVE[year:] / CURVE[year], applied)
    close(later.contracts["reserve"].sum(), rest.reserve[0, 3])
    close(later.contracts["policy_count"].sum(), rest.policy_count[0, 4])
    close(np.array(later.flows(CURVE[4:] / CURVE[4], applied)), np.array(rest)[..., 4:])


def test_the_book_leaves_the_choice_of_a_selective_shock_to_its_caller(book):
    with pytest.raises(ValueError, match="selective"):
        book.values(CURVE, replace(SHOCK, selective=True))


def test_new_contracts_have_no_reserve_unless_they_pay_less_than_the_tariff(book):
    close(book.at_issue().contracts.filter(pl.col("premium") == pl.col("tariff_premium"))["reserve"], 0)


def test_blocks_groups_and_threads_change_nothing(book, monkeypatch):
    rng, size = np.random.default_rng(2), book.contracts.height
    untreated = replace(book, products={n: p.model_copy(update={"quota_share": 0}) for n, p in book.products.items()})
    rows, weights, by = rng.integers(size, size=700), rng.random(700), rng.choice([0, 0, 0, 1, 3], 700)
    each, many = np.array(untreated.flows(CURVE, SHOCK, np.arange(size))), untreated.reweighted(rows, weights)
    monkeypatch.setattr(runs, "BLOCK", 150)
    one, three = (np.array(many.flows(CURVE, SHOCK, by, threads)) for threads in (1, 3))
    assert (one == three).all()
    for group in range(4):
        close(one[:, group], np.einsum("frt,r->ft", each[:, rows], weights * (by == group)))


@pytest.mark.parametrize("later", [False, True])
def test_pools_give_the_values_of_their_contracts(book, later):
    """Euros and counts vary apart, and some are nil. A year later, a part of each row has stopped paying."""
    rng, size = np.random.default_rng(2), 40 * book.contracts.height
    many = book.reweighted(np.arange(size) % book.contracts.height, rng.uniform(1, 50, size) * (rng.random(size) > 0.1))
    many = replace(many, contracts=many.contracts.with_columns(policy_count=rng.integers(0, 9, size) * 1.0))
    many, within = many.a_year_later(CURVE) if later else many, rng.integers(0, 2, size)
    pools = ContractPools(many, within)
    assert pools.first.size < size / 3 and (within[pools.first][pools.member] == within).all()
    for column in many.values(CURVE, SHOCK):
        assert pools.by_contract(column.name, CURVE, SHOCK) == pytest.approx(column.to_numpy(), rel=1e-11, abs=1e-7)
    assert np.stack(pools.book.flows(CURVE)) == pytest.approx(np.stack(many.flows(CURVE)), rel=1e-11, abs=1e-5)


def test_contracts_whose_premiums_are_out_of_proportion_are_not_pooled(book):
    paying = int(book.contracts["premium"].arg_max())
    many = book.reweighted(np.full(30, paying), np.ones(30))
    assert ContractPools(many).first.size == 1
    premium = pl.col("premium") * (1 + 1e-9 * pl.int_range(30))
    many = replace(many, contracts=many.contracts.with_columns(premium))
    assert ContractPools(many).book is many
