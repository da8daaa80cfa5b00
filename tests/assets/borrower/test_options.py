"""Rates by attained age, factors by age, optional covers and the broker, against closed forms and the reference."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

import maille
from maille import InputError
from maille.assets.assumptions.shock import Shock
from maille.assets.borrower import book as books
from maille.assets.borrower.notices import report
from maille.assets.solvency.lines.borrower import LoanObligations
from maille.warehouse.report.borrower.loans import SECTIONS
from maille.warehouse.report.elements.run import ReportData
from tests.assets.borrower.test_book import (
    COMMISSION,
    CURVE,
    FORTY,
    LAWS,
    LOAN,
    TECHNICAL,
    Q,
    book,
    options,
    random_loans,
    reference,
    worth,
)
from tests.reference import loans as plain

AGED = {"basis": "attained_age"}
EVERYTHING = {"waiver": True, "partial_disability": True, "waiting_months": 1, "unemployment": True}
PURE = ("charge=pure", "experience.as_priced=true")
JOBLESS = ("unemployment.incidence=[[30, 0.03], [55, 0.01]]", "unemployment.cap=700", "unemployment.benefit=0.75")
DISCOUNT = np.exp(np.interp(np.arange(601) / 12, np.arange(151), np.log(CURVE)))


def mixed_loans(count):
    rng = np.random.default_rng(3)
    switches = ("waiver", "partial_disability", "back_option", "unemployment")
    return random_loans(count).with_columns(
        *(pl.Series(name, rng.random(count) < 0.5) for name in switches),
        basis=pl.Series(rng.choice(["initial", "outstanding", "attained_age"], count)),
        waiting_months=pl.Series(rng.choice([0, 6], count)),
        state=pl.Series(rng.choice(["active"] * 4 + ["incapacity", "partial_disability", "unemployed"], count)),
        claim_months=pl.col("claim_months") // 2,
    )


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (AGED | {"age": 57, "months": 150, "smoker": True, "elapsed_months": 17}, ()),
        ({"waiting_months": 0, "partial_disability": True, "months": 100}, ()),
        ({"waiver": True, "months": 100, "share": 0.5}, ("covers.waived=incapacity",)),
        (EVERYTHING | {"basis": "outstanding", "age": 56, "months": 130, "deferred_months": 18}, ()),
        (EVERYTHING | AGED | {"months": 90, "deferred_months": 30, "deferral": "total", "elapsed_months": 7}, ()),
    ],
)
def test_accounts_and_values_match_the_plain_reference(kind, settings):
    one, chosen = book([kind], FORTY, *JOBLESS, *settings), options(FORTY, *JOBLESS, *settings)
    loan, sections = one.loans.row(0, named=True), one.layers.periods.by_cover
    start, rates = loan["elapsed_months"], one.rates[:, sections["death"][1]]

    def incidence(age):
        return plain.monthly(np.interp(age, [30, 55], [0.03, 0.01]))

    def covers(since, *, priced):
        """The premiums of each cover by month, and its claims by month of occurrence and of payment."""
        own = reference(loan, chosen, rates, since, priced=priced)
        found = {"death": (own["death_premiums"], np.diag(own["deaths"]))}
        found["incapacity"] = own["incapacity_premiums"], own["claims"]
        if "unemployment" in sections:
            rate = one.rates[sections["unemployment"]]
            jobless = plain.unemployment_flows(loan, chosen.unemployment, own["alive"], incidence, rate, since)
            found["unemployment"] = jobless["premiums"], jobless["claims"]
        return own["alive"], found

    (alive, lived), (priced_alive, priced) = covers(start, priced=False), covers(start, priced=True)
    yearly, values, price = one.accounts().yearly, one.values(CURVE), one.prices.row(0, named=True)
    upkeep = alive * (10 / 12 * 1.02 ** (np.arange(600) // 12) + 30 * (np.arange(600) + start == 0))
    for cover, (premiums, claims) in lived.items():
        expected = premiums.reshape(50, 12).sum(axis=1)[: yearly.height - 1]
        assert yearly[f"{cover}_premiums"][1:].to_numpy() == approx(expected, abs=1e-8)
        costs = premiums * (COMMISSION[start:][:600] - 0.95) + upkeep * (cover == "death")
        assert values[cover][0] == approx(1.03 * claims.sum(axis=0) @ DISCOUNT[1:] + costs @ DISCOUNT[:-1], rel=1e-10)
        premiums, claims = priced[cover]
        for now in range(12, 12 * yearly.height - 12, 12):
            net = premiums * (0.8 - COMMISSION[start:][:600])
            gap = claims[now:].sum(axis=0) @ TECHNICAL[1:] - net[now:] @ TECHNICAL[now:-1]
            prc = max(gap, 0) / TECHNICAL[now] * alive[now] / priced_alive[now]
            assert yearly[f"{cover}_prc"][now // 12] == approx(prc, abs=1e-8)
    paid = sum(claims.sum(axis=0) for _, claims in lived.values()).reshape(50, 12).sum(axis=1)
    assert yearly["claims_paid"][1:].to_numpy() == approx(paid[: yearly.height - 1], abs=1e-8)

    # From the issue: the price, and the TAEA of a loan that runs to its term.
    alive, at_issue = covers(0, priced=True)
    for cover, (premiums, claims) in at_issue.items():
        assert price[f"pure_{cover}"] == approx(claims.sum(axis=0) @ TECHNICAL[1:], rel=1e-10)
        if not loan["smoker"]:
            net = premiums * (0.8 - COMMISSION[:600])
            assert net @ TECHNICAL[:-1] == approx(1.1 * price[f"pure_{cover}"], rel=1e-10)
    due = 1.09 * sum(premiums for premiums, _ in at_issue.values())[: loan["months"]] / alive[: loan["months"]]
    assert [price["premium"], price["total_premiums"]] == approx([due[0], due.sum()], rel=1e-10)
    payments = plain.schedule(loan)[1]
    taea = plain.effective_rate(200_000, due + payments) - plain.effective_rate(200_000, payments)
    assert price["taea"] == approx(taea, abs=1e-10)


def test_the_pure_rate_for_death_is_that_of_each_age():
    ages = np.arange(35, 55)
    natural = 12 * plain.monthly(1.03 * (Q["M"] + Q["F"])[ages] / 2) * TECHNICAL[1]
    assert book([AGED], *PURE).rates[0] == approx(natural, rel=1e-12)
    # A high first commission is spread over the years, so the commercial rate keeps that shape.
    assert np.ptp(book([AGED], FORTY).rates[0] / natural) < 1e-12


def test_at_the_pure_rate_by_attained_age_results_are_worth_nothing_and_there_is_no_prc():
    loans = mixed_loans(60).with_columns(elapsed_months=0, state=pl.lit("active"))
    yearly, by_loan = book(loans.with_columns(basis=pl.lit("attained_age")), *PURE).accounts()
    level = book(loans.with_columns(basis=pl.lit("outstanding")), *PURE).accounts().yearly
    assert yearly["premiums"].sum() > 1e5 and by_loan["present_result"].abs().max() < 1e-8
    assert yearly["prc"].max() < 1e-7 and level["prc"].max() > 0.05 * level["premiums"].sum()
    # Between two anniversaries of a loan, less than a year's mismatch is left.
    running = book(loans.with_columns(basis=pl.lit("attained_age"), elapsed_months=pl.col("months") // 3), *PURE)
    yearly = running.accounts().yearly
    assert yearly["prc"].max() < 0.01 * yearly["premiums"][1]


@pytest.mark.parametrize(("settings", "is_told"), [(PURE[:1], True), (PURE, False), ((), False)])
def test_a_note_says_why_the_pure_premium_leaves_a_result(settings, is_told):
    notices = []
    report(book([AGED], *settings), notices.append)
    assert any("as_priced" in str(notice) for notice in notices) == is_told


def test_the_insurer_the_broker_claims_expenses_and_tax_share_what_is_paid():
    loans = mixed_loans(60).with_columns(elapsed_months=0, state=pl.lit("active"))
    whole = book(loans, "pricing.technical_rate=0").accounts().yearly.sum().row(0, named=True)
    shares = sum(whole[name] for name in ("result", "broker_margin", "claims_paid", "expenses", "taxes"))
    assert shares == approx(1.09 * whole["premiums"], rel=1e-12)


def test_the_broker_keeps_its_commissions_less_what_it_passes_on():
    costs = (FORTY, "costs.management_commission=0.2", "costs.development_commission=0.01")
    costs += ("costs.first_retrocession=0.35", "costs.retrocession=0.1")
    one = book([{"elapsed_months": 5}], *costs)
    loan, rates = one.loans.row(0, named=True), one.rates[:, 0]
    flows = reference(loan, options(*costs), rates, 5, priced=False)
    kept = (flows["death_premiums"] + flows["incapacity_premiums"]) * np.where(
        np.arange(600) < 7, 0.61 - 0.35, 0.36 - 0.1
    )
    yearly, by_loan = one.accounts()
    assert yearly["broker_margin"][1:].to_numpy() == approx(kept.reshape(50, 12).sum(axis=1)[:20])
    assert by_loan["broker_margin_4", "broker_margin_end"].row(0) == approx((kept[:48].sum(), kept.sum()))
    assert one.prices["premium"][0] > 1.4 * book([{}], FORTY).prices["premium"][0]  # the price pays for them


def test_a_waiver_by_yearly_means_is_close_to_one_by_month():
    loan = AGED | {"age": 45}
    waived, without = book([loan | {"waiver": True}]), book([loan])
    row = without.loans.row(0, named=True)
    claims = reference(row, options(), waived.rates, 0, priced=True)["claims"].sum(axis=0)[:240]
    exact = claims / plain.schedule(row)[1] * plain.premiums_due(row, waived.rates).sum(axis=0) @ TECHNICAL[1:241]
    assert waived.prices["pure_incapacity"][0] - without.prices["pure_incapacity"][0] == approx(exact, rel=0.005)


def test_risk_factors_follow_the_attained_age_and_price_factors_the_age_of_the_rate():
    curve = "[[40, 1.0], [50, 2.0]]"
    risky = book([{"smoker": True}], f"risk_factors.smoker.yes={{death={curve}, incapacity=[[45, 1.5], [46, 1.0]]}}")
    flows = plain.flows(
        *(risky.loans.row(0, named=True), options(), LAWS),
        lambda age: np.interp(age, [40, 50], [1, 2]) * plain.monthly(1.03 * (Q["M"][age] + Q["F"][age]) / 2),
        lambda age: (1.5 if age <= 45 else 1) * plain.monthly(LAWS.incidence[:, age].mean()),
        *(lambda _: 0, (1, 1), 0),
    )
    assert risky.prices["pure_death", "pure_incapacity"].row(0) == approx(worth(flows, TECHNICAL)[:2], rel=1e-10)
    for basis, factors in (("initial", [1.3]), ("attained_age", np.interp(np.arange(43, 63), [40, 50], [1, 2]))):
        loans = ([{"age": 43, "basis": basis, "smoker": smoker}] for smoker in (True, False))
        smoker, other = (book(each, f"price_factors.smoker.yes.death={curve}").rates[0] for each in loans)
        assert smoker / other == approx(factors)


def test_each_borrower_has_the_factor_of_their_own_age():
    couple = [{"age": 30, "second_age": 60, "second_share": 1.0, "months": 60, "smoker": True, "second_smoker": True}]
    curved = book(couple, "risk_factors.smoker.yes={death=[[40, 1.0], [50, 1.7]], incapacity=[[40, 1.0], [50, 1.25]]}")
    level = book([couple[0] | {"smoker": False}])
    assert curved.prices["pure_premium"][0] == approx(level.prices["pure_premium"][0], rel=1e-12)


def test_a_new_class_has_the_mean_factors_of_its_members():
    chosen = options(
        "classes.occupation.cat2={executive=0.5, employee=0.4, manual=0.1}",
        "risk_factors.occupation.manual.death=[[30, 1.0], [50, 2.0]]",
        "price_factors.occupation.cat2.death=1.3",
    )
    risk, price = chosen.risk_factors["occupation"]["cat2"], chosen.price_factors["occupation"]["cat2"]
    assert np.array(risk.death) == approx(np.array([[30, 1.08], [50, 1.18]]))
    assert (risk.incapacity, price.incapacity, price.death) == approx((1.21, 1.21, 1.3))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("classes.occupation.a={manual=0.6}", "add up to 0.6"),
        ("classes.occupation.a={pilot=1.0}", "pilot has no factor of its own"),
        ("risk_factors.smoker.yes.death=[[50, 1.0], [30, 2.0]]", "ages of the points must rise"),
        ("risk_factors.smoker.yes.death=-1", "a number from 0 to 100"),
        ("unemployment.incidence=2", "write a decimal"),
        ("costs.management_commission=0.7", "take the whole premium"),
    ],
)
def test_impossible_settings_are_refused(setting, message):
    with pytest.raises(InputError, match=message):
        options(setting)


def test_the_back_and_mental_options_raise_stoppages_and_their_price():
    pair = book([{"back_option": each, "mental_option": each} for each in (False, True)]).prices
    for name, factor in (("pure_incapacity", 1.15 * 1.2), ("incapacity_rate", 1.15 * 1.2), ("death_rate", 1)):
        assert pair[name][1] == approx(factor * pair[name][0])


def test_claims_in_progress_are_reserved_under_their_own_terms():
    running = {"elapsed_months": 40, "age": 50, "claim_months": 5}
    states = [
        {"state": "unemployed", "unemployment": True},
        {"state": "unemployed", "unemployment": True, "claim_months": 21},
        {"state": "unemployed"},
        {"state": "partial_disability"},
        {"state": "disability"},
        {"state": "partial_disability", "partial_disability": True},
        {"state": "disability", "waiver": True, "death_premium": 30.0, "incapacity_premium": 20.0},
    ]
    jobless, *unpaid, total, partial, waived = book([running | each for each in states]).values(CURVE)["open_claims"]
    assert jobless == approx(1109.1952 * 0.96 * 0.92 ** np.arange(16) @ DISCOUNT[1:17], rel=1e-7)
    assert unpaid == [0, 0, 0]
    assert (partial, waived) == approx((total / 2, total * (1 + 50 / 1109.1952)))


def test_a_given_premium_is_that_of_the_next_month():
    given = {"death_premium": 30.0, "incapacity_premium": 20.0, "unemployment_premium": 10.0}
    loan = AGED | {"elapsed_months": 29, "unemployment": True}
    own, tariff = book([loan | given]), book([loan])
    owed = plain.schedule(own.loans.row(0, named=True))[0][29]
    for cover, place in own.layers.periods.by_cover.items():
        assert own.rates[place][2] * owed / 12 == approx(given[f"{cover}_premium"])
        assert np.ptp(own.rates[place] / tariff.rates[place]) < 1e-12


def test_a_year_later_the_book_has_the_rest_of_its_accounts():
    whole = book(mixed_loans(60), *JOBLESS, "unemployment.paid_months=6")
    rest, again = whole.accounts().yearly[2:], whole.a_year_later().a_year_later().accounts().yearly
    for name in ("loans", "insured_capital", "prc", "claim_reserve"):
        assert again[name].to_numpy() == approx(rest[name].to_numpy(), abs=1e-6), name
    for name in ("premiums", "unemployment_claims", "claims_paid", "broker_margin", "result"):
        assert again[name][1:].to_numpy() == approx(rest[name][1:].to_numpy(), abs=1e-6), name


def test_no_figure_depends_on_threads_on_parts_or_on_the_other_loans(monkeypatch):
    whole = book(mixed_loans(60))
    prices, by_loan = whole.prices.drop("loan_id"), whole.accounts().by_loan.drop("loan_id")
    assert replace(whole, threads=3).accounts().by_loan.drop("loan_id").equals(by_loan)
    couples = whole.loans.with_row_index().filter("unemployment", pl.col("age") < 50, pl.col("second_share") > 0)
    for row in couples["index"][0], couples["index"][-1]:
        alone = whole.with_loans(whole.loans[row])
        assert alone.prices.drop("loan_id").row(0) == approx(prices.row(row), rel=1e-11)
        assert alone.accounts().by_loan.drop("loan_id").row(0) == approx(by_loan.row(row), rel=1e-9)
    monkeypatch.setattr(books, "YEARLY_LOANS_AT_ONCE", 25)
    assert replace(whole).prices.drop("loan_id").to_numpy() == approx(prices.to_numpy(), rel=1e-11)


def test_unemployment_is_in_the_health_module_and_outside_its_catastrophes():
    loan = AGED | {"waiver": True, "months": 100}
    covered, plain_one = (LoanObligations.of(book([loan | {"unemployment": each}]), CURVE) for each in (True, False))
    shock = Shock(first_incidence=0.35, incidence=0.25, recoveries=-0.2)
    added = covered.book.values(CURVE, shock)["unemployment"][0]
    assert added > covered.book.values(CURVE)["unemployment"][0] + 100
    with_it, without = (each.value(shock, "health") for each in (covered, plain_one))
    assert (with_it.health - without.health, with_it.other_life) == approx((added, without.other_life))
    assert covered.value(shock, "life") == covered.value(Shock(), None)
    for name in ("sum_at_risk", "permanent_disability", "one_year_disability"):
        assert getattr(covered.volumes(), name) == approx(getattr(plain_one.volumes(), name)), name
    assert covered.volumes().capital_at_risk == approx(200_000 - covered.value(Shock(), None).best_estimate)
    # Waived premiums are benefits, in the present values as in the yearly amounts.
    for flow in replace(covered, curve=np.ones(151)).flows().flows:
        assert flow.item == "expenses" or flow.value == approx(flow.amounts.sum(), rel=1e-10)
    sold = covered.recent_sales(1)["loans"].repriced(1.1)
    assert covered.plus(sold).value(Shock(), None).health == approx(
        sum(each.value(Shock(), None).health for each in (covered, sold))
    )


def test_a_refresh_a_quote_a_trace_and_the_report_agree(tmp_path):
    terms = EVERYTHING | AGED | {"back_option": True, "second_age": 58, "second_share": 0.8}
    rows = [LOAN | terms | {"months": 60}, LOAN | terms | {"elapsed_months": 30, "months": 60}, LOAN]
    loans = pl.DataFrame(rows).with_columns(
        pl.col("elapsed_months").fill_null(0), state=pl.Series(["active", "unemployed", "active"]), claim_months=2
    )
    shared = {
        "borrower.costs.retrocession": 0.1,
        "borrower.risk_factors.back_option.yes.incapacity": [[30, 1.1], [60, 1.5]],
    }
    given = shared | {
        "borrower.file": loans,
        "borrower.grid_months": [60],
        "borrower.what_ifs": {"off": {"level": 0.9}},
    }
    maille.refresh("loan_valuation", "tariffs", set=given, warehouse=tmp_path, quiet=True)
    with maille.connect(tmp_path) as connection:
        prices, values, margins = (connection.table(f"loan_{name}").pl() for name in ("prices", "values", "margins"))
        [(whole, kept)] = connection.sql("select best_estimate, broker_margin from loan_valuation").fetchall()
        assert all(list(section.parts(ReportData(connection))) for section in SECTIONS)
    assert maille.quote(**rows[0], set=shared) == approx(prices.drop("loan_id").row(0, named=True), rel=1e-11)
    assert whole == approx(values["best_estimate"].sum()) and values["unemployment"][0] < 0 == values["unemployment"][2]
    assert margins.filter(attribute="waiver", horizon="end")["broker_margin"].sum() == approx(kept)
    for loan_id in ("1", "2"):
        trace = maille.trace(loan_id, warehouse=tmp_path)
        assert trace.agrees and trace.steps["cover"].n_unique() == 6
        assert trace.steps["unemployment_claims"].sum() > 0
    with pytest.raises(InputError, match="waiver needs the incapacity cover"):
        maille.quote(**LOAN, incapacity=False, waiver=True)
