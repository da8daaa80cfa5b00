"""The stochastic value of protection."""

from maille.warehouse.schema.market.scenarios import SCENARIO, WEIGHT
from maille.warehouse.schema.model import Column, Table, euros, rate
from maille.warehouse.schema.protection.book import PRODUCT, PROTECTION_CONTRACTS, YEAR

QUANTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}

PROTECTION_OPTIONS = Table(
    "protection_options",
    "One row: the value of protection over the scenarios, before tax, with profits shared on its fund's book yield",
    (),
    (
        euros("reserve", "Statutory reserves, and the book value of the fund"),
        euros("assets", "Market value of the fund"),
        euros("bel", "Stochastic best estimate, before reinsurance"),
        euros("bel_error", "Monte Carlo standard error of bel").optional("with one batch"),
        euros("bel_central", "Best estimate in scenario 0"),
        euros("bel_deterministic", "Best estimate with no fund: profits are shared on the curve's forward rates"),
        euros("bel_guaranteed", "Stochastic best estimate with no profit sharing"),
        euros("fdb", "Future discretionary benefits: those that profit sharing adds, without the expenses on them"),
        euros("tvog", "Time value of options and guarantees: bel less bel_central"),
        euros("ceded_bel", "Stochastic value of what the reinsurer pays, less what it is paid"),
        euros("pvfp", "Mean present value of results, before reinsurance"),
        euros("pvfp_central", "Present value of results in scenario 0"),
        euros("benefits_beyond", "Mean present value of the benefits that fall after the scenarios' last year"),
        euros("size", "Assets plus the present value of premiums: what leakages and gaps are shares of", 0),
        rate("leakage", "(assets - bel - pvfp) / size"),
        rate("leakage_error", "Monte Carlo standard error of the leakage").optional("with one batch"),
        rate("leakage_central", "Leakage in scenario 0"),
        Column("sample_contracts", "integer", "contracts", "Rows of the book in the fully coupled run", 1),
        euros("sample_flexed_bel", "Flexed best estimate of that sample, scaled to the book, on that run's scenarios"),
        euros("sample_coupled_bel", "The same, fully coupled"),
        rate("coupled_gap", "Flexed less coupled, over the size of the sample"),
    ),
    occasional=tuple(
        euros(f"{name}_in_funds", f"What {name} loses when the contracts that name a fund are left out")
        for name in ("bel", "fdb", "ceded_bel")
    ),
)

PROTECTION_OPTION_FLOWS = Table(
    "protection_option_flows",
    "One row per product, technical rate and year: flexed flows, each deflated from its date, then averaged",
    ("product", "technical_rate", "year"),
    (
        PRODUCT,
        PROTECTION_CONTRACTS["technical_rate"],
        YEAR,
        euros("premiums", "Premiums, at the start of the year"),
        euros("commissions", "Commissions, at the start of the year"),
        euros("expenses", "Expenses, at the start of the year"),
        euros("deaths", "Death benefits, at its end"),
        euros("surrenders", "Surrenders, at its end"),
        euros("maturities", "Maturities, at its end"),
        euros("claim_expenses", "Expenses on benefits, at its end"),
        euros("reserve", "Closing reserve"),
        euros("bel", "Benefits, expenses and commissions, less premiums. It adds up to protection_options.bel"),
        euros("bel_central", "The same in scenario 0"),
    ),
)

PROTECTION_FUND_YIELDS = Table(
    "protection_fund_yields",
    "One row per year: the book yield of the fund that backs protection, over the scenarios",
    ("year",),
    (
        YEAR,
        Column("is_simulated", "boolean", "", "False after the scenarios' last year, when rates follow their forwards"),
        *(rate(name, f"Quantile at {level:.0%}") for name, level in QUANTILES.items()),
        rate("mean", "Mean"),
        rate("central", "In scenario 0"),
    ),
)

PROTECTION_COUPLED_RUN = Table(
    "protection_coupled_run",
    "One row per scenario of the fully coupled run: a sample of contracts, scaled to the book, valued both ways",
    ("scenario",),
    (
        SCENARIO,
        WEIGHT,
        euros("flexed_bel", "Best estimate by flexing"),
        euros("coupled_bel", "Best estimate with every contract projected in the scenario"),
        euros("flexed_pvfp", "Present value of results by flexing"),
        euros("coupled_pvfp", "The same, fully coupled"),
        euros("size", "The sample's assets plus the present value of its premiums", 0),
    ),
)
