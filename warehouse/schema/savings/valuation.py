"""The funds' projection and their value."""

from maille.warehouse.schema.holdings import CAPITALISATION_RESERVE, OWN_FUNDS, PPE, PRE
from maille.warehouse.schema.inputs import AMOUNTS, BEST_ESTIMATE, CONTRACT_ID, FUND
from maille.warehouse.schema.market.scenarios import BATCH, SCENARIO, WEIGHT, YEAR
from maille.warehouse.schema.model import Table, euros, rate
from maille.warehouse.schema.savings.quality import REJECTIONS

BEST_ESTIMATE_CENTRAL = euros("best_estimate_central", "Best estimate in scenario 0")
BEST_ESTIMATE_EURO = euros("best_estimate_euro", "The euro business's part of the best estimate")
BEST_ESTIMATE_UNIT = euros("best_estimate_unit", "The unit-linked part of the best estimate")

CASH_FLOWS = Table(
    "cash_flows",
    "One row per fund, scenario and year from 1: undiscounted flows, the year's accounts and closing stocks",
    ("fund", "scenario", "year"),
    (
        FUND,
        SCENARIO,
        YEAR,
        euros("deaths", "Death benefits, euro and unit-linked, paid at mid-year"),
        euros("lapses", "Total lapses, paid at mid-year"),
        euros("partial_lapses", "Partial lapses, paid at mid-year"),
        euros(
            "maturities", "Everything paid to policyholders at year end, annuities and the last year's payout included"
        ),
        euros("expenses", "All expenses and commissions, paid at mid-year"),
        euros("commissions", "The commissions within expenses"),
        euros("asset_expenses", "The investment expenses within expenses"),
        euros("final_ppe", "The PPE within maturities, paid when the last euro contracts leave"),
        euros("final_gains", "The share of unrealised gains within maturities, paid at the same time"),
        euros("unit_exits", "The unit-linked part of deaths, lapses and partial_lapses"),
        euros("unit_maturities", "The unit-linked part of maturities"),
        euros("unit_expenses", "The unit-linked part of expenses"),
        euros("discretionary_mid_year", "The part of mid-year benefits that a reserve credited at its guarantee lacks"),
        euros("discretionary_year_end", "The same part of maturities"),
        euros("financial_result", "Investment income and realised gains, less asset expenses and the change in PRE"),
        euros("realised_gains", "The realised gains and losses within financial_result"),
        euros("technical_result", "Fees and charges on euro reserves less their expenses and commissions"),
        euros("unit_result", "Fees on unit-linked reserves less their expenses, with interest to year end"),
        rate("last_market_rate", "Rate that savers could get elsewhere at the start of the year; it drives lapses"),
        rate("market_rate", "The same rate at year end; it drives the target"),
        rate("target_rate", "Net rate that the fund aims to credit"),
        rate("gross_rate", "The fund's gross rate, from which each contract's rate follows"),
        rate("credited_rate", "Mean net rate credited on the euro reserves that stayed; 0 if none did"),
        euros("guaranteed_interest", "Interest at the guaranteed rates, on exits and on the reserves that stayed"),
        euros("profit_sharing", "Interest above the guarantees, credited or paid with exits, PPE releases included"),
        euros("legal_minimum", "The least that profit_sharing - ppe_release + ppe_allocation may be"),
        euros("ppe_allocation", "Put into the PPE"),
        euros("ppe_release", "Taken from the PPE and credited"),
        euros("result", "Statutory profit before tax"),
        euros("tax", "Tax, paid at year end"),
        euros("dividend", "Paid to shareholders at year end"),
        euros("top_up", "Paid in by shareholders at year end"),
        *AMOUNTS,
        PPE,
        CAPITALISATION_RESERVE,
        PRE,
        OWN_FUNDS,
        euros("debit_balance", "Debit balance of the legal profit-sharing account, carried forward"),
        euros("carried_loss", "What the next year's contractual profit share deducts: see crediting.carry_forward"),
        euros("tax_losses", "Losses carried forward for tax"),
        euros("bonds_book", "Book value of bonds"),
        euros("bonds_market", "Market value of bonds"),
        euros("equity_book", "Book value of equity"),
        euros("equity_market", "Market value of equity"),
        euros("property_book", "Book value of property"),
        euros("property_market", "Market value of property"),
        euros("cash", "Cash; an overdraft until the next rebalancing if negative"),
    ),
    large=True,
    occasional=(
        euros("premiums", "Scheduled premiums, before their fees, received at year end"),
        euros("unit_premiums", "The unit-linked part of premiums"),
        euros("euro_premiums_invested", "The other part, less its fees: what the euro reserves get"),
        euros("premium_fees", "The fees within premiums"),
        euros(
            "exit_charges",
            "Surrender and death charges, which deaths and lapses are net of, and the gain on annuities' mortality",
        ),
        euros("euro_charges", "The euro part of premium_fees and exit_charges. The rest is in unit_result"),
        euros("social_levies", "Withheld from the interest on euro reserves, and paid at year end"),
        euros("switches", "Moved from euros to units at year end, less what moved back"),
        euros("annuities", "The annuities within maturities, and at the horizon the value of all their later flows"),
        euros("promised_sharing", "What announced guarantees and interim rates pay, within profit_sharing"),
        euros("death_floors", "What death floors add at year end, within unit_maturities and out of unit_result"),
        euros("hedge_income", "What hedges pay at year end, within financial_result"),
        euros(
            "impairment_charge", "Written off equity and property, less what is written back, out of financial_result"
        ),
        euros("impairment", "Provision for lasting impairment, which equity_book and property_book are net of"),
        euros("ceded_result", "Paid to the reinsurer at year end, less its commission. result is net of it"),
    ),
)

FDB = euros("fdb", "Future discretionary benefits: the present value of what is paid above the guarantees")
SHAREHOLDER_VALUE = euros("shareholder_value", "Present value of dividends less top-ups")
TAX = euros("tax", "Present value of tax")
FUND_TERMS = (
    euros("hedges", "Present value of what hedges pay. Its mean is a part of assets"),
    euros("recoverables", "Present value of what a quota share brings, less what it costs. It is no part of assets"),
    euros("death_floors", "Present value of what death floors pay. It is a part of best_estimate_unit"),
)

SCENARIO_VALUES = Table(
    "scenario_values",
    "One row per fund and scenario: present values, whose weighted means are the valuation",
    ("fund", "scenario"),
    (
        FUND,
        SCENARIO,
        BATCH,
        euros("best_estimate", "Present value of benefits, expenses and commissions, less any premiums"),
        BEST_ESTIMATE_UNIT,
        FDB,
        SHAREHOLDER_VALUE,
        TAX,
        WEIGHT,
    ),
    occasional=(euros("premiums", "Present value of scheduled premiums, which best_estimate is net of"), *FUND_TERMS),
)

_FIGURES = (
    euros("assets", "Market value of the assets, unit-linked included"),
    euros("reserves", "Euro and unit-linked reserves"),
    BEST_ESTIMATE,
    euros("best_estimate_error", "Monte Carlo standard error of the best estimate").optional("with one batch"),
    BEST_ESTIMATE_CENTRAL,
    BEST_ESTIMATE_EURO,
    BEST_ESTIMATE_UNIT,
    euros("best_estimate_guaranteed", "Best estimate less the FDB: guaranteed benefits, and all expenses"),
    FDB,
    euros("tvog", "Time value of options and guarantees: best_estimate less best_estimate_central"),
    SHAREHOLDER_VALUE,
    TAX,
    rate(
        "leakage", "(assets + any recoverables - best_estimate - shareholder_value - tax), over assets and any premiums"
    ),
    rate("leakage_error", "Monte Carlo standard error of the leakage").optional("with one batch"),
    rate("leakage_central", "Leakage in scenario 0"),
    *REJECTIONS,
)
VALUATION = Table(
    "valuation", "One row per fund, at the valuation date", ("fund",), (FUND, *_FIGURES), occasional=FUND_TERMS
)
COMPANY_VALUATION = Table(
    "company_valuation",
    "One row for all funds together, whose errors and leakages do not simply add up",
    (),
    _FIGURES,
    occasional=FUND_TERMS,
)

CONTRACT_VALUES = Table(
    "contract_values",
    "One row per contract: its own best estimate. A fund's contracts add up to its valuation",
    ("contract_id",),
    (CONTRACT_ID, FUND, BEST_ESTIMATE, BEST_ESTIMATE_CENTRAL),
    large=True,
)

CONTRACT_VALUE_FACTORS = Table(
    "contract_value_factors",
    "One row per fund if its model points are approximate: what its contracts' own values are multiplied by, so that "
    "they add up to its valuation",
    ("fund",),
    (
        FUND,
        euros(
            "gap", "Best estimate of the points less that of the contracts, at the rates that the points were credited"
        ),
        rate("best_estimate", "Factor on contract_values.best_estimate"),
        rate("best_estimate_central", "Factor on contract_values.best_estimate_central"),
    ),
)
