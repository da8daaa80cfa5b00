"""Flexing, against closed forms, the deterministic projection and the fully coupled run."""

from dataclasses import replace
from functools import cache
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from maille import InputError
from maille.assets.assumptions.experience.assumptions import NO_LAPSES
from maille.assets.assumptions.shock import Shock
from maille.assets.market.curve.factors import discount_factors, yield_curve
from maille.assets.market.scenarios.generation import generate
from maille.assets.protection.book import CLASS, ProtectionBook
from maille.assets.protection.contracts import protection_contracts
from maille.assets.protection.mortality import mortality_tables
from maille.assets.protection.options.assets import protection_options
from maille.assets.protection.options.coupled import coupled, sample
from maille.assets.protection.options.fund import BackingFund
from maille.assets.protection.options.layers import BonusLayers
from maille.assets.protection.options.ledger import Ledger, LedgerYear
from maille.assets.protection.options.valuation import MEAN, flexed
from maille.assets.runtime.fingerprint import restrict
from maille.assets.runtime.progress import Progress
from maille.assets.runtime.queries import run_check
from maille.assets.runtime.reader import reading
from maille.assets.runtime.step import Inputs
from maille.assets.settings.flexing import LAYERS
from maille.assets.settings.load import load_settings
from maille.assets.settings.root import Compute
from maille.warehouse.report.protection import options as report
from maille.warehouse.schema.assumptions.experience import PROTECTION_LAPSES
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.market.scenarios import SCENARIOS
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS, PROTECTION_MORTALITY
from tests.assets.protection.protection_cases import best_estimates

BOOK = {
    "protection.size": 150,
    "protection.mix": {"whole_life": 0.5, "term": 0.2, "pure_endowment": 0.1, "endowment": 0.2},
    "protection.products.term.profit_share": 0.5,
    "protection.products.pure_endowment.profit_share": 0.0,
    "protection.products.whole_life.quota_share": 0.3,
    "protection.products.whole_life.reinsurance_commission": 0.1,
}
CASH = {"bonds": 0, "equity": 0, "property": 0}
EVERY_YEAR = range(1, 151)


def ignore(notice):
    pass


@cache
def market(count=256, years=12, curve=None, credit=False):
    chosen = {"scenarios.count": count, "scenarios.years": years, "scenarios.credit.enabled": credit}
    settings = load_settings(None, chosen | ({} if curve is None else {"market.curve": curve}))
    table = yield_curve(settings.market, settings.valuation_date, ignore)
    return {YIELD_CURVE: table, **generate(settings.scenarios, 0, discount_factors(table), ignore)}


def fund_of(tables=None, **options):
    return BackingFund.published(reading(tables or market()), load_settings(None, {"protection.fund": options}))


def with_terms(book, **terms):
    return replace(book, products={name: each.model_copy(update=terms) for name, each in book.products.items()})


@pytest.fixture(scope="module")
def book():
    settings = load_settings(None, BOOK)
    mortality = mortality_tables(settings, ignore)
    tables = {PROTECTION_MORTALITY: mortality, PROTECTION_CONTRACTS: protection_contracts(settings, mortality, ignore)}
    return ProtectionBook.published(reading(tables), settings)


def test_without_profit_sharing_the_value_is_the_deterministic_one(book):
    plain, fund = with_terms(book, profit_share=0.0), fund_of()
    found, expected = flexed(BonusLayers.of(plain, LAYERS), fund), plain.values(fund.economy.curve).sum()
    assert plain.years > 12 + 30  # past the scenarios, and past their last curves
    for name in ("bel", "ceded_bel", "pvfp"):
        assert getattr(found, name)[0] == pytest.approx(expected[name][0], rel=1e-11)
    assert found.mean("bel") == pytest.approx(expected["bel"][0], rel=1e-11)  # the scenarios reprice the curve
    assert found.mean("pvfp") == pytest.approx(expected["pvfp"][0], abs=0.001 * found.size)
    assert flexed(BonusLayers.of(book, LAYERS), fund).bel_guaranteed == pytest.approx(found.bel, rel=1e-12)


@pytest.mark.parametrize(
    "shock",
    [
        Shock(),
        Shock(deaths=0.15, lapses=-0.5, expenses=0.1, commissions=0.1),
        Shock(surrendered=0.4, first_deaths=0.0015),
    ],
    ids=["base", "laws", "mass_lapse"],
)
def test_with_a_layer_for_each_year_flexing_is_exact(book, shock):
    short, fund = replace(book, horizon=15), fund_of().part(slice(4))
    found = flexed(BonusLayers.of(short, EVERY_YEAR, shock), fund)
    for s, deflator in enumerate(fund.paths(15).deflator.T):
        flows = short.flows(fund.economy.curve, shock, earned=found.yields[:, s])
        assert found.bel[s] == pytest.approx(best_estimates(flows, deflator)[0], rel=1e-11)
        assert found.ceded_bel[s] == pytest.approx(flows.ceded_bel(deflator)[0], rel=1e-10)
    assert found.bel[0] > 1.02 * found.bel_guaranteed[0]
    assert abs(found.leakage[0]) < 1e-13


def test_discretionary_benefits_leave_out_the_expenses_on_them(book):
    short, fund = replace(book, horizon=15), fund_of().part(slice(2))
    found, deflator = flexed(BonusLayers.of(short, EVERY_YEAR), fund), fund.paths(15).deflator[1:, 0]
    shared, bare = (
        each.flows(fund.economy.curve, earned=found.yields[:, 0])
        for each in (short, with_terms(short, profit_share=0.0))
    )
    assert found.fdb[0] == pytest.approx((shared.benefits - bare.benefits)[0] @ deflator, rel=1e-10)
    assert found.bel[0] - found.bel_guaranteed[0] > 1.005 * found.fdb[0]  # handling alone is 0.5% of benefits


def test_the_volatility_adjustment_moves_no_holding():
    def holdings(adjusted):
        settings = load_settings(None, {"market.volatility_adjustment": adjusted})
        return fund_of(market() | {YIELD_CURVE: yield_curve(settings.market, settings.valuation_date, ignore)}).holdings

    amounts = ("market_value", "book_value", "nominal")
    assert holdings(True)[amounts].fill_null(0).to_numpy() == pytest.approx(
        holdings(False)[amounts].fill_null(0).to_numpy()
    )


def test_a_fund_of_cash_shares_the_forward_rates_even_under_a_selective_shock(book):
    short, fund, shock = replace(book, horizon=15), fund_of(**CASH).part(slice(2)), Shock(lapses=0.5, selective=True)
    curve = fund.economy.curve
    base, moved = short.values(curve), short.values(curve, shock.on_everyone())
    hit = moved["bel"] > base["bel"]
    found = flexed(BonusLayers.of(short, EVERY_YEAR, shock, hit.to_numpy()), fund)
    selected, everyone = pl.concat([moved.filter(hit), base.filter(~hit)]).sum(), moved.sum()
    assert selected["bel"][0] > 1.0001 * everyone["bel"][0]
    assert (found.bel[0], found.pvfp[0]) == pytest.approx((selected["bel"][0], selected["pvfp"][0]), rel=1e-11)


def test_the_option_of_a_two_year_bond_is_a_hull_white_caplet(book):
    """Paid `sum * max(1 + r1, 1 + i) / (1 + i) * max(1 + r2, 1 + i) / (1 + i)`: r1 is known, and r2 is the option."""
    rate, flat, amount = 0.032, 0.03, 1000.0
    one = book.contracts.filter(kind="endowment")[:1].with_columns(
        term=pl.col("seniority") + 2, premium=0.0, technical_rate=rate, policy_count=1.0, sum_assured=amount
    )
    free = dict.fromkeys(("sum_loading", "per_contract", "on_reserve", "on_claims", "mortality_factor"), 0.0)
    bond = with_terms(replace(book, contracts=one), profit_share=1.0, lapses=(0.0,), paid_up=(0.0,), **free)
    found = flexed(BonusLayers.of(bond, LAYERS), fund_of(market(2048, 2, flat), **CASH))

    model = load_settings().scenarios
    speed, price = model.mean_reversion, 1 / (1 + flat)
    spread = model.rate_volatility * -np.expm1(-speed) / speed * np.sqrt(-np.expm1(-2 * speed) / (2 * speed))
    h = np.log((1 + rate) * price) / spread + spread / 2
    caplet = price * norm.cdf(spread - h) - (1 + rate) * price**2 * norm.cdf(-h)
    assert found.bel[0] == pytest.approx(amount * price**2, rel=1e-12)
    assert found.mean("bel") - found.bel[0] == pytest.approx(amount * caplet / (1 + rate), rel=0.01)


def test_three_layers_match_the_coupled_run_which_forgets_its_guess(book):
    fund = fund_of().part(slice(5))
    quick, full = flexed(BonusLayers.of(book, LAYERS), fund), coupled(book, fund, np.zeros((book.years, 5)))
    assert 1e-9 < np.abs(quick.bel - full.bel).max() / quick.size < 1e-4
    assert quick.pvfp == pytest.approx(full.pvfp, abs=1e-4 * quick.size)
    assert coupled(book, fund, quick.yields).bel == pytest.approx(full.bel, rel=1e-9)


def test_premiums_are_not_revalued_and_classes_add_up(book):
    fund, layers = fund_of(), BonusLayers.of(book, LAYERS)
    found = flexed(layers, fund)
    assert found.deflated_outgo[MEAN].sum() == pytest.approx(found.mean("bel"), rel=1e-11)
    values = book.contracts.select(CLASS).with_columns(book.values(fund.economy.curve)["pv_premiums"])
    expected = layers.classes.join(values.group_by(CLASS).sum(), CLASS, maintain_order="left")["pv_premiums"]
    assert found.deflated["premiums"][MEAN].sum(axis=1) == pytest.approx(expected.to_numpy(), rel=1e-11)


def test_a_sample_stands_for_the_book(book):
    assert sample(book, 30, 0).contracts["policy_count"].sum() == pytest.approx(150)
    assert sample(book, 1000, 0).contracts.equals(book.contracts)


def yields_of(fund, reserves):
    """In scenario 0, for a reserve that grows by nothing but payments."""
    ledger, zero = Ledger(fund.part(slice(1)), reserves[0], len(reserves) - 1), np.zeros(1)
    years = [LedgerYear(zero, zero + before - after, zero + after) for before, after in pairwise(reserves)]
    earned, results = np.array([(ledger.earn(), ledger.close(year)) for year in years])[..., 0].T
    deflator = ledger.paths.deflator[1:, 0]
    assert (results - np.diff(reserves)) @ deflator == pytest.approx(ledger.assets, abs=1e-12 * max(reserves))
    return earned


def test_bonds_yield_a_flat_rate_however_the_fund_grows_or_empties():
    fund = fund_of(market(16, 3, 0.03), bonds=1, equity=0, property=0)
    assert yields_of(fund, [100, 300, 1e-3, 50, 0, -20, 10, 5, 0]) == pytest.approx(0.03, abs=1e-8)


def test_equity_yields_its_dividends_then_the_gains_realised_a_year_before():
    fund = fund_of(market(16, 3, 0.03), bonds=0, equity=1, property=0, equity_gain=0.5)
    dividends, left = 150 * 1.03 * 0.025, 150 * 1.03 * 0.975
    # The dividends are paid out by selling, pro rata, that share of equity and cash; a fifth of the other gains follow.
    kept = (left + dividends) * 100 / (100 + dividends)
    sold = (1 - kept / left) * (left - 100) if kept < left else 0.0
    realised = sold + 0.2 * (left - 100 - sold)
    first, second = yields_of(fund, [100, 100, 0])
    overdraft = kept - (left - 100 - realised) - 100
    assert first == pytest.approx(dividends / 100)
    assert second == pytest.approx((kept * 1.03 * 0.025 - overdraft * 0.03) / 100 + realised / (100 + dividends))


def test_scenarios_reprice_the_curve_and_every_asset_after_their_end():
    fund = fund_of(market(32, 3, credit=True))
    paths, curve, series = fund.paths(125), fund.economy.curve, fund.economy.series
    weighted = paths.deflator * fund.economy.weight
    values = np.concatenate(np.moveaxis(paths.market.values["of"], -1, 1))[: weighted.shape[1]]
    _, first_price, longest = paths.market.columns
    indices, prices = values[..., 1:first_price], values[..., first_price:].reshape(*values.shape[:2], -1, longest)
    assert weighted.sum(axis=1) == pytest.approx(curve[:126], rel=1e-12)
    assert np.einsum("ts,sti->ti", weighted, indices[:, :, :2]) == pytest.approx(1, rel=1e-12)
    [(risks, number)] = [each for each in series.curve_risks.items() if each[0]]
    due = np.einsum("ts,st,st->t", weighted, indices[..., series.index_risks[risks]], prices[..., number, 9])
    assert due == pytest.approx(series.opening_curve(risks, curve)[10:136], rel=1e-10)


def test_a_shocked_fund_is_worth_what_one_on_that_curve_would_be_and_leaks_nothing(book):
    layers, fund = BonusLayers.of(book, LAYERS), fund_of(market(32, 3, credit=True), bond_gain=-0.1, equity_gain=0.3)
    assert fund.holdings["book_value"].sum() == pytest.approx(1)
    assert fund.market_values.sum() == pytest.approx(1 / (0.8 / 0.9 + 0.15 / 1.3 + 0.05))
    lower = fund.economy.curve * 1.01 ** np.arange(151)
    crashed = fund.moved(-0.39 * (fund.holdings["asset_class"] == "equity").to_numpy())
    base, fall, crash = (flexed(layers, each) for each in (fund, fund.on(lower), crashed))
    assert max(abs(each.leakage[0]) for each in (base, fall, crash)) < 1e-13
    assert fall.assets > base.assets
    assert fall.bel_guaranteed[0] == pytest.approx(best_estimates(layers.guaranteed, lower).sum(), rel=1e-11)
    assert crash.assets == pytest.approx(base.assets * (1 - 0.39 * 0.15))
    assert crash.mean("bel") < base.mean("bel")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"equity": 0.5}, "add up to 1.35"),
        ({"layers": [2, 5]}, "rise from 1"),
        ({"layers": [1, 5, 5]}, "rise from 1"),
        ({"equity": 0, "equity_gain": 0.1}, "no effect"),
        ({"bond_term": 31}, "raise scenarios.maturities"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        fund_of(**options)


@pytest.fixture(scope="module")
def built(book, tmp_path_factory):
    """The step's tables, from only the parents and settings that it declares."""
    folder, step, notices = tmp_path_factory.mktemp("flexing"), protection_options, []
    stored = book.contracts.with_columns(fund=pl.lit(None, pl.String))
    parents = {**market(), PROTECTION_CONTRACTS: stored, PROTECTION_MORTALITY: book.mortality}
    parents[PROTECTION_LAPSES] = NO_LAPSES
    files = {table.name: folder / table.name for table in step.parents}
    for table in step.parents:
        parents[table].write_parquet(files[table.name])
    settings = load_settings(None, BOOK | {"protection.fund": {"coupled_contracts": 100, "coupled_scenarios": 3}})
    frames = step.build(Inputs(restrict(settings, step.reads), Compute(), files, notices.append, Progress(quiet=True)))
    return SimpleNamespace(tables={t.name: frames[t].select(t.names) for t in step.tables}, notices=notices)


def test_the_published_figures_hang_together(built):
    found = built.tables["protection_options"].row(0, named=True)
    assert 0 < 5 * found["bel_error"] < found["tvog"] < found["fdb"]
    assert found["bel_central"] == pytest.approx(found["bel_deterministic"], rel=0.02)
    assert found["sample_contracts"] == 100
    assert found["coupled_gap"] * (found["sample_flexed_bel"] - found["sample_coupled_bel"]) > 0
    [notice] = built.notices
    assert "falls after year 12" in notice


FAULTS = {
    "options_leak_nothing": ("protection_options", "leakage_central", 1e-9),
    "options_converge": ("protection_options", "leakage", -0.6),
    "options_leakage": ("protection_options", "leakage", -0.003),
    "options_leakage_within_error": ("protection_options", "leakage", -0.2),
    "option_flows_add_up": ("protection_option_flows", "deaths", 0.01),
    "flexing_matches_coupled_run": ("protection_coupled_run", "coupled_bel", 2000),
}


@pytest.mark.parametrize("check", protection_options.checks, ids=lambda check: check.name)
def test_a_check_finds_a_spoiled_figure(built, check):
    table, column, error = FAULTS[check.name]
    tables = built.tables | {SCENARIOS.name: market()[SCENARIOS]}
    assert run_check(check, tables).passed
    spoiled = built.tables[table].with_columns(pl.col(column) + error)
    assert not run_check(check, tables | {table: spoiled}).passed


def test_the_report_accounts_for_all_the_assets(built):
    run = SimpleNamespace(table=lambda name: built.tables[name].to_dicts())
    *_, split, control, chart = report.SECTIONS[0].parts(run)
    assert sum(amount.value for _, amount in split.rows) == pytest.approx(split.total[1].value)
    assert control.rows[0][-1].value == pytest.approx(built.tables["protection_options"]["coupled_gap"][0])
    assert "The scenarios end in year 12" in chart.data.note
