"""Death floors, hedges, impairment and a quota share, each against a figure that is worked elsewhere."""

from datetime import date

import numpy as np
import polars as pl
import pytest
import QuantLib
from pytest import approx

from maille import InputError
from tests.helpers import NO_EXPENSES, value

YEARS, RATE, VOLATILITY, Q = 8, 0.03, 0.2, 0.02
TODAY = QuantLib.Date(31, 12, 2022)
DAYS = QuantLib.SimpleDayCounter()
MARKET = {
    "market.curve": RATE,
    "scenarios.count": 4096,
    "scenarios.years": YEARS,
    "scenarios.equity_volatility": VOLATILITY,
    "compute.threads": 1,
}
FLAT_RATES = MARKET | {"scenarios.rate_volatility": 0}
FEW = {"market.curve": RATE, "scenarios.count": 8, "scenarios.years": YEARS}
NO_LAPSES = pl.DataFrame({"seniority": [0], "total": 0.0, "partial": 0.0})
MORTALITY = pl.DataFrame({"age": range(121), "q": Q})
SAMPLING = 0.01  # relative: several standard errors of such an option on so many Sobol points


def valued(folder, settings, **columns):
    terms = {"birth_date": date(1960, 6, 1), "issue_date": date(2020, 1, 1), "euro_reserve": 0.0, "unit_fee_rate": 0.0}
    return value(folder, pl.DataFrame(terms | columns), NO_EXPENSES | settings, lapses=NO_LAPSES, mortality=MORTALITY)


def curve(rate):
    QuantLib.Settings.instance().evaluationDate = TODAY
    return QuantLib.YieldTermStructureHandle(
        QuantLib.FlatForward(TODAY, rate, DAYS, QuantLib.Compounded, QuantLib.Annual)
    )


def black_scholes_put(forward, strike, years):
    return QuantLib.blackFormula(QuantLib.Option.Put, strike, forward, VOLATILITY * years**0.5, (1 + RATE) ** -years)


def test_a_death_floor_is_a_sum_of_black_scholes_puts_weighted_by_deaths(tmp_path):
    floors, ends, fee = [None, 90.0, 100.0, 150.0], [None, None, None, 66], 0.01
    columns = {"unit_reserve": 100.0, "unit_fee_rate": fee, "death_floor": floors, "death_floor_end_age": ends}
    tables = valued(tmp_path, FLAT_RATES, **columns)
    bare, *others = tables["contract_values"]["best_estimate"]
    expected = [
        sum(
            (1 - Q) ** (t - 1) * Q * black_scholes_put(100 * (1 - fee) ** (t - 1) * (1 + RATE) ** t, floor, t)
            for t in range(1, years + 1)
        )
        for floor, years in zip(floors[1:], (YEARS, YEARS, 4), strict=True)
    ]
    assert np.array(others) - bare == approx(expected, rel=SAMPLING)
    assert tables["valuation"]["death_floors"].item() == approx(sum(others) - 3 * bare, rel=1e-10)
    assert tables["model_points"].height == 1
    assert abs(tables["valuation"]["leakage"].item()) < 0.001


def test_a_floor_that_looks_like_a_flag_or_covers_euros_too_is_pointed_out(tmp_path):
    tables = valued(tmp_path, FEW, unit_reserve=100.0, death_floor=[None, 0.0, 1.0, 110.0, 900.0])
    assert any("of unit_reserve in 2 rows" in notice for notice in tables["notices"])


def test_a_put_is_worth_what_quantlib_says(tmp_path):
    put = {"kind": "put", "notional": 50.0, "strike": 0.9, "years": 5}
    tables = valued(tmp_path, FLAT_RATES | {"investment.hedges.main": [put]}, euro_reserve=[100.0])
    process = QuantLib.BlackScholesMertonProcess(
        QuantLib.QuoteHandle(QuantLib.SimpleQuote(50.0)),
        curve(1 / (1 - 0.025) - 1),
        curve(RATE),
        QuantLib.BlackVolTermStructureHandle(
            QuantLib.BlackConstantVol(TODAY, QuantLib.NullCalendar(), VOLATILITY, DAYS)
        ),
    )
    option = QuantLib.VanillaOption(
        QuantLib.PlainVanillaPayoff(QuantLib.Option.Put, 45.0), QuantLib.EuropeanExercise(QuantLib.Date(31, 12, 2027))
    )
    option.setPricingEngine(QuantLib.AnalyticEuropeanEngine(process))
    assert tables["valuation"]["hedges"].item() == approx(option.NPV(), rel=SAMPLING)
    assert abs(tables["valuation"]["leakage"].item()) < 0.001


def test_a_cap_is_worth_what_quantlib_says(tmp_path):
    cap, model = {"kind": "cap", "notional": 100.0, "strike": 0.028, "years": 7}, (0.05, 0.01)
    settings = MARKET | dict(zip(("scenarios.mean_reversion", "scenarios.rate_volatility"), model, strict=True))
    tables = valued(tmp_path, settings | {"investment.hedges.main": [cap]}, euro_reserve=[100.0])
    rates, year, calendar = curve(RATE), QuantLib.Period("1Y"), QuantLib.NullCalendar()
    index = QuantLib.IborIndex(
        "one year", year, 0, QuantLib.EURCurrency(), calendar, QuantLib.Unadjusted, False, DAYS, rates
    )
    dates = QuantLib.Schedule([QuantLib.Date(31, 12, 2022 + t) for t in range(8)], calendar, QuantLib.Unadjusted)
    option = QuantLib.Cap(QuantLib.IborLeg([100.0], dates, index, DAYS, QuantLib.Unadjusted), [0.028])
    option.setPricingEngine(QuantLib.AnalyticCapFloorEngine(QuantLib.HullWhite(rates, *model), rates))
    assert tables["valuation"]["hedges"].item() == approx(option.NPV(), rel=SAMPLING)
    assert abs(tables["valuation"]["leakage"].item()) < 0.001


def test_equity_is_written_down_until_its_loss_is_under_the_threshold(tmp_path):
    """It is worth 77 for a cost of 100, and grows by 3% a year: 79.31, then 81.69. Nothing else is held or bought."""
    lines = pl.DataFrame({"asset_class": ["equity"], "book_value": 100.0, "market_value": 77.0})
    lines.write_parquet(path := tmp_path / "holdings.parquet")
    policy = {"bonds": 0, "equity": 1, "property": 0, "dividend_yield": 0, "impairment_threshold": 0.2, "pre_speed": 0}
    settings = FEW | {f"investment.{name}": each for name, each in policy.items()} | {"assets.file": path}
    terms = {"euro_reserve": [60.0], "guaranteed_rate": 0.0, "fee_rate": 0.0, "mortality_table": "none"}
    settings |= {"crediting.discretionary": False, "assumptions.dynamic_lapse": False}
    flows = valued(tmp_path, settings, **terms)["cash_flows"].filter(scenario=0)
    assert flows["impairment"][:2].to_list() == approx([20.69, 0])
    assert flows["financial_result"][:2].to_list() == approx([-20.69, 20.69])
    assert flows["equity_book"][:2].to_list() == approx([79.31, 100])


def test_the_reinsurer_gets_its_share_of_the_margin_on_units_less_its_commission(tmp_path):
    treaty = {"assumptions.quota_shares.main": {"share": 0.3, "commission": 0.002}}
    tables = valued(tmp_path, FEW | treaty, unit_reserve=[100.0], unit_fee_rate=0.01)
    # Each year's opening units, at today's prices. Survivors pay the fee, and the commission comes a year later.
    held = 100 * sum(((1 - Q) * 0.99) ** t for t in range(YEARS))
    expected = -0.3 * held * ((1 - Q) * 0.01 - 0.002 / (1 + RATE))
    assert tables["scenario_values"]["recoverables"][0] == approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"unit_reserve": 0.0}, "a floor on no units"),
        ({"mortality_table": "none"}, "has no mortality"),
        ({"switch_to_euros": 0.1}, "has switches"),
        ({"target_unit_share": 0.0}, "has switches"),
        ({"annual_premium": 5.0}, "premiums buy units"),
        ({"annuity_start_date": date(2030, 1, 1)}, "units become annuities"),
    ],
)
def test_a_floor_that_cannot_be_valued_is_refused_by_row(tmp_path, terms, cause):
    columns = {"euro_reserve": 10.0, "unit_reserve": 100.0, "death_floor": [None, 100.0]} | terms
    with pytest.raises(InputError, match=rf"(?s)row 2.*{cause}|{cause}.*row 2"):
        valued(tmp_path, FEW, **columns)


def test_swaps_and_swaptions_are_worth_what_quantlib_says(tmp_path):
    model, strike, kinds = (0.05, 0.01), 0.032, ["payer_swap", "payer_swaption", "receiver_swap", "receiver_swaption"]
    terms = {"swap": {"years": 7}, "swaption": {"years": 4, "rate_term": 10}}
    hedges = {
        kind: [{"kind": kind, "notional": 100.0, "strike": strike, **terms[kind.split("_")[1]]}] for kind in kinds
    }
    settings = MARKET | dict(zip(("scenarios.mean_reversion", "scenarios.rate_volatility"), model, strict=True))
    settings |= {"investment.hedges": hedges}
    found = valued(tmp_path, settings, contract_id=kinds, fund=kinds, euro_reserve=[100.0] * 4)["valuation"]

    rates, calendar = curve(RATE), QuantLib.NullCalendar()
    index = QuantLib.IborIndex(
        "one year", QuantLib.Period("1Y"), 0, QuantLib.EURCurrency(), calendar, QuantLib.Unadjusted, False, DAYS, rates
    )

    def swap(side, start, end):
        first, last = (QuantLib.Date(31, 12, 2022 + year) for year in (start, end))
        periods = QuantLib.MakeSchedule(first, last, QuantLib.Period("1Y"), calendar=calendar)
        made = QuantLib.VanillaSwap(side, 100.0, periods, strike, DAYS, periods, index, 0.0, DAYS)
        made.setPricingEngine(QuantLib.DiscountingSwapEngine(rates))
        return made

    values = dict(found["fund", "hedges"].rows())
    for name, side in (("payer", QuantLib.Swap.Payer), ("receiver", QuantLib.Swap.Receiver)):
        option = QuantLib.Swaption(swap(side, 4, 14), QuantLib.EuropeanExercise(QuantLib.Date(31, 12, 2026)))
        option.setPricingEngine(QuantLib.JamshidianSwaptionEngine(QuantLib.HullWhite(rates, *model), rates))
        assert values[f"{name}_swap"] == approx(swap(side, 0, 7).NPV(), abs=1e-4)  # a millionth of its size
        assert values[f"{name}_swaption"] == approx(option.NPV(), rel=SAMPLING)
    assert found["leakage"].abs().max() < 0.002


def test_the_volatility_adjustment_moves_no_swap_or_swaption(tmp_path):
    hedges = [
        {"kind": "receiver_swap", "notional": 100.0, "strike": 0.035, "years": 7},
        {"kind": "payer_swaption", "notional": 100.0, "strike": 0.03, "years": 4, "rate_term": 10},
    ]
    settings = {"investment.hedges.main": hedges, "scenarios.years": YEARS}
    without, adjusted = (
        valued(tmp_path, settings | {"market.volatility_adjustment": each}, euro_reserve=[100.0])["valuation"]
        for each in (False, True)
    )
    assert adjusted["best_estimate"].item() != approx(without["best_estimate"].item())
    assert adjusted["hedges"].item() == approx(without["hedges"].item(), rel=1e-9)
