"""IFRS 17: groups, their balances, their movements and their statements."""

from dataclasses import replace
from typing import NamedTuple

from maille.warehouse.schema.inputs import CONTRACT_ID
from maille.warehouse.schema.model import Column, Table, euros, rate

PROFITABILITIES = ONEROUS, RESILIENT, REMAINING = "onerous", "no_significant_risk", "other"
MODELS = GENERAL, VARIABLE_FEE, PREMIUM_ALLOCATION = "general", "variable_fee", "premium_allocation"
LINES = PROTECTION, SAVINGS = "protection", "savings"
STEPS = (
    *("opening", "transition", "new_business", "interest", "cash_flows", "risk_release", "loss_allocation"),
    *("experience", "underlying_items", "anniversaries", "in_force", "assumptions", "rates", "remeasurement"),
    *("premium_allocation", "onerous_test", "transfer", "csm_release", "unpaid_claims", "past_service"),
    *("non_performance", "closing"),
)

GROUP_ID = Column(
    "group_id",
    "text",
    "",
    "Name of the IFRS 17 group",
    aliases="ifrs17_group groupe_ifrs17 id_groupe | group groupe goc",
)
PORTFOLIO = Column("portfolio", "text", "", "Contracts with similar risks, managed together", aliases="| portefeuille")
COHORT = Column("cohort", "integer", "", "Year of issue", 1900, 2100, aliases="| cohorte")
PROFITABILITY = Column(
    "profitability",
    "text",
    "",
    "onerous, no_significant_risk (of becoming so) or other, when first recognised",
    choices=PROFITABILITIES,
    aliases="| profitabilite rentabilite",
)
GROUP = (GROUP_ID, PORTFOLIO, COHORT.optional("if the group has no annual cohort"), PROFITABILITY)
MODEL = Column("model", "text", "", "general, variable_fee or premium_allocation", choices=MODELS)
YEAR = Column("year", "integer", "years", "0 is the period closed, if any. Later years are as expected", 0)

BEL = euros("bel", "Present value of future cash flows at current rates, before reinsurance")
RISK_ADJUSTMENT = euros("risk_adjustment", "Risk adjustment for non-financial risk")
CSM = euros("csm", "Contractual service margin")
LOSS_COMPONENT = euros("loss_component", "Losses already taken to profit. It is within the liability, not added to it")
INCURRED = (
    euros("claims_outstanding", "Present value of the benefits that are incurred and not yet paid"),
    euros("claims_risk_adjustment", "Their risk adjustment. The two make the liability for incurred claims"),
)
LIABILITY = euros(
    "liability", "Carrying amount: incurred claims, plus bel + risk_adjustment + csm except under premium allocation"
)
CAPITAL = euros("capital", "Its part of the line's diversified capital for life risks")
BY_METHOD = (
    euros("risk_adjustment_cost_of_capital", "The risk adjustment by cost of capital"),
    euros("risk_adjustment_confidence", "The risk adjustment by confidence level"),
)

PROTECTION_GROUPS = Table(
    "protection_groups",
    "One row per protection contract: its IFRS 17 group, and its own fulfilment cash flows",
    ("contract_id",),
    (
        CONTRACT_ID,
        *GROUP,
        euros("bel", "Best estimate on the curve, with any illiquidity premium and no options"),
        euros("options", "Its part of the time value of options, with ifrs17.cost_of_options"),
        CAPITAL,
        *BY_METHOD,
    ),
    large=True,
)

_BALANCES = (BEL, RISK_ADJUSTMENT, replace(CSM, minimum=0), replace(LOSS_COMPONENT, minimum=0), *INCURRED, LIABILITY)
_FIGURES = (
    MODEL,
    Column("policy_count", "number", "contracts", "Contracts in force"),
    euros("reserve", "Statutory reserve"),
    *_BALANCES,
    euros("pvfp", "What backs the contracts, less bel: future profits before tax and reinsurance"),
    euros("options", "Time value of options and guarantees, within bel. For protection, with ifrs17.cost_of_options"),
    CAPITAL,
    *BY_METHOD,
    rate("confidence_level", "The level that risk_adjustment amounts to").optional("if there is no risk"),
    euros("accumulated_oci", "Finance expenses that wait in other comprehensive income. A gain is negative"),
    euros("ceded_bel", "Present value of what reinsurers pay, less what they are paid. No other column is net of it"),
)
UNEARNED = euros("unearned_premiums", "Under premium allocation, premiums received and not yet earned or repaid")
UNAMORTISED = euros("unamortised_acquisition", "Acquisition cash flows paid and not yet amortised")

IFRS17_BALANCES = Table(
    "ifrs17_balances",
    "One row per IFRS 17 group of every line, at the valuation date, with what the next closing starts from",
    ("group_id",),
    (
        *GROUP,
        Column("line", "text", "", "protection or savings", choices=LINES),
        *_FIGURES,
        UNEARNED,
        UNAMORTISED,
        rate("finance_spread", "Continuous spread over locked-in rates, for finance expenses in profit"),
        Column("locked_years", "number", "years", "Time since its rates were locked in", 0),
        Column("months", "integer", "months", "Length of the period closed", 1, 12).optional("in a first valuation"),
    ),
)

PROTECTION_VALUATION = Table(
    "protection_valuation",
    "One row per IFRS 17 group of protection, at the valuation date",
    ("group_id",),
    (*GROUP, *_FIGURES),
)

IFRS17_MOVEMENTS = Table(
    "ifrs17_movements",
    "One row per group, year and step. The rows before `closing`, with `opening`, add up to it",
    ("group_id", "year", "step"),
    (
        GROUP_ID,
        YEAR,
        Column("position", "integer", "", "Order of the step", 0),
        Column("step", "text", "", "opening, a movement, or closing. One that moves nothing has no row", choices=STEPS),
        *(BEL, RISK_ADJUSTMENT, CSM, LOSS_COMPONENT, *INCURRED, LIABILITY),
    ),
)

FLOWS = (
    replace(euros("premiums", "Premiums"), aliases="premium primes prime cotisations"),
    replace(
        euros("acquisition", "Acquisition cash flows: protection's commissions and costs of issue"),
        aliases="commissions commission frais_acquisition",
    ),
    replace(euros("claims", "Benefits, but for their investment components"), aliases="sinistres"),
    replace(euros("expenses", "Other costs"), aliases="frais_gestion | frais"),
    replace(
        euros("investment_components", "Benefits that are repaid whatever happens"),
        aliases="investment_component composante_investissement composantes_investissement",
    ),
)

IFRS17_STATEMENT = Table(
    "ifrs17_statement",
    "One row per group and year: its statement of financial performance, without the income of its assets",
    ("group_id", "year"),
    (
        GROUP_ID,
        YEAR,
        euros("insurance_revenue", "The six lines from expected_claims on, less loss_allocation"),
        euros(
            "service_expenses",
            "incurred_claims + past_service + acquisition_recovery + onerous_losses - loss_allocation",
        ),
        euros("service_result", "insurance_revenue less service_expenses"),
        euros("finance_result", "Insurance finance income, less expenses, in profit"),
        euros("profit", "service_result + finance_result"),
        euros("oci", "Insurance finance income, less expenses, in other comprehensive income"),
        euros("expected_claims", "Claims and expenses expected for the year"),
        euros("risk_release", "Risk adjustment released"),
        euros("csm_release", "CSM released"),
        euros("acquisition_recovery", "Acquisition cash flows amortised: both revenue and an expense"),
        euros("allocated_premiums", "The rest of revenue, under premium allocation"),
        euros("premium_variance", "Premiums for current service, less those expected"),
        euros("loss_allocation", "The loss component's part of expected_claims and risk_release"),
        euros(
            "incurred_claims",
            "Claims and expenses of the year, paid or not, with the risk adjustment on unpaid claims and the "
            "acquisition variance for current service",
        ),
        euros("past_service", "What earlier claims cost beyond their liability, less the risk adjustment released"),
        euros("onerous_losses", "Losses on onerous groups, less their reversals"),
        euros("net_cash_flow", "consideration and premiums, less the four flows that follow"),
        euros("consideration", "What business in force is deemed to bring with it, when it is first recognised"),
        *FLOWS,
        euros("bow_wave", "The part of csm_release that is due to ifrs17.real_world_returns"),
    ),
)

IFRS17_INCOME = Table(
    "ifrs17_income",
    "One row per savings fund and year: its statement with the income of its assets, before tax, and its equity",
    ("portfolio", "year"),
    (
        PORTFOLIO,
        YEAR,
        euros("service_result", "Insurance service result of its groups"),
        euros(
            "underlying_return",
            "Income and change in fair value of the underlying items, with interest on incurred claims",
        ),
        euros("own_funds_return", "The same, on the fund's other assets"),
        euros("finance_result", "Insurance finance income, less expenses, in profit"),
        euros("profit", "service_result, both returns and finance_result, less asset_oci"),
        euros("asset_oci", "The part of both returns that is in OCI: the change of the unrealised gains on bonds"),
        euros("oci", "Insurance finance income, less expenses, in other comprehensive income"),
        euros("comprehensive_income", "profit + asset_oci + oci"),
        euros("opening_equity", "Assets less liability, at the start"),
        euros(
            "transfers",
            "Tax, dividends and the cost of reinsurance, less new capital. In year 0, whatever left the assets beyond "
            "the returns and flows that were given",
        ),
        euros("equity", "opening_equity + comprehensive_income - transfers, which is assets less liability"),
        euros("assets", "Market value of the assets at the end, units included"),
        euros("liability", "Carrying amount of its groups at the end"),
    ),
)

IFRS17_FLOWS = Table(
    "ifrs17_flows",
    "One row per group, year and moment of the year that has flows: those expected",
    ("group_id", "year", "timing"),
    (
        GROUP_ID,
        Column("year", "integer", "years", "Year of the projection", 1),
        Column("timing", "text", "", "start, middle or end", choices=("start", "middle", "end")),
        *FLOWS,
    ),
    large=True,
)

DUE = (
    euros("claims_due", "Value today of the incurred claims to be paid in the year that starts then"),
    euros("investment_components_due", "The same, for their investment components"),
    euros("claims_risk_due", "The risk adjustment that those payments release"),
)

IFRS17_SCHEDULE = Table(
    "ifrs17_schedule",
    "One row per group and maturity: its curves, and its expected risk adjustment, coverage units and settlements",
    ("group_id", "maturity"),
    (
        GROUP_ID,
        Column("maturity", "integer", "years", "Time from the valuation date", 0),
        Column("discount_factor", "number", "", "At current rates", 0),
        Column("locked_factor", "number", "", "At the rates of initial recognition, seen from today", 0),
        RISK_ADJUSTMENT,
        Column("coverage_units", "number", "", "Of the year that starts then"),
        Column("initial_factor", "number", "", "At those rates, seen from the day when they were locked in", 0),
        euros("real_world_fee", "What that year's return above the forward rate should add to the CSM"),
        *DUE,
    ),
    large=True,
)

COVERED = replace(GROUP_ID, meaning="Name of the group of contracts issued that it covers")
_HELD = (
    euros("bel", "Present value of what the reinsurer will pay, less what it will be paid, if it never defaults"),
    euros("risk_adjustment", "The risk that is transferred to the reinsurer"),
    euros("csm", "Contractual service margin: a net cost that is deferred, or a net gain if negative"),
    euros("loss_recovery", "Recoveries already taken to profit, on onerous groups. It is within the asset"),
    euros("claims_outstanding", "Present value of what is recoverable on incurred claims"),
    euros("claims_risk_adjustment", "Its risk adjustment"),
    euros("non_performance", "Expected loss from the reinsurer's default, as a negative amount"),
    euros("asset", "Carrying amount: the sum of the others but loss_recovery. A liability is negative"),
)

IFRS17_REINSURANCE = Table(
    "ifrs17_reinsurance",
    "One row per group of reinsurance held, at the valuation date. Each covers one group of protection",
    ("group_id",),
    (
        COVERED,
        PORTFOLIO,
        rate("recovered_share", "Of the covered group's claims to come, that is ceded", 0),
        euros("reserve", "The reinsurer's share of the statutory reserve"),
        *_HELD,
        euros("options", "The reinsurer's share of the time value of options, within bel"),
        euros("accumulated_oci", "Finance income that waits in other comprehensive income. A loss is negative"),
        *(IFRS17_BALANCES[name] for name in ("finance_spread", "locked_years")),
    ),
)

IFRS17_REINSURANCE_MOVEMENTS = Table(
    "ifrs17_reinsurance_movements",
    "One row per group of reinsurance held, year and step. The rows before `closing`, with `opening`, add up to it",
    IFRS17_MOVEMENTS.key,
    (COVERED, *(IFRS17_MOVEMENTS[name] for name in ("year", "position", "step")), *_HELD),
)

CEDED = (
    euros("premiums", "Premiums ceded, less the reinsurer's commission"),
    euros("claims", "Claims recovered, but for their investment components"),
    euros("investment_components", "Investment components recovered"),
)

IFRS17_REINSURANCE_STATEMENT = Table(
    "ifrs17_reinsurance_statement",
    "One row per group of reinsurance held and year: its lines in the statement of financial performance",
    ("group_id", "year"),
    (
        COVERED,
        YEAR,
        euros(
            "premiums_allocated", "The cost of cover: the four lines from expected_claims on, less recovery_allocation"
        ),
        euros("amounts_recovered", "incurred_claims + past_service + loss_recovery - recovery_allocation"),
        euros("non_performance", "Fall in the expected loss from the reinsurer's default"),
        euros("service_result", "amounts_recovered + non_performance - premiums_allocated"),
        euros("finance_result", "Reinsurance finance income, less expenses, in profit"),
        euros("profit", "service_result + finance_result"),
        euros("oci", "Reinsurance finance income, less expenses, in other comprehensive income"),
        euros("expected_claims", "Recoveries of claims expected for the year"),
        euros("risk_release", "Risk adjustment released"),
        euros("csm_release", "Net cost released, or net gain if negative"),
        euros("premium_variance", "Premiums ceded for current service, less those expected"),
        euros("recovery_allocation", "The loss-recovery component that the year has used"),
        euros("incurred_claims", "Recoveries on the year's claims, received or not, with their risk adjustment"),
        euros("past_service", "Change in what is recovered on earlier claims, less the risk adjustment released"),
        euros("loss_recovery", "Recoveries of losses on onerous groups, less their reversals"),
        euros("net_cash_flow", "claims and investment_components, less consideration and premiums"),
        euros("consideration", "What is deemed paid for business in force: at first, and when a treaty changes"),
        *CEDED,
    ),
)

IFRS17_REINSURANCE_FLOWS = Table(
    "ifrs17_reinsurance_flows",
    "One row per group of reinsurance held, year and moment of the year that has flows: those expected",
    IFRS17_FLOWS.key,
    (COVERED, IFRS17_FLOWS["year"], IFRS17_FLOWS["timing"], *CEDED),
    large=True,
)

IFRS17_REINSURANCE_SCHEDULE = Table(
    "ifrs17_reinsurance_schedule",
    "One row per group of reinsurance held and maturity: as in ifrs17_schedule",
    IFRS17_SCHEDULE.key,
    (COVERED, *(column for column in IFRS17_SCHEDULE.columns[1:] if column.name != "real_world_fee")),
    large=True,
)


class AccountTables(NamedTuple):
    balances: Table
    movements: Table
    statement: Table
    flows: Table
    schedule: Table


ISSUED = AccountTables(IFRS17_BALANCES, IFRS17_MOVEMENTS, IFRS17_STATEMENT, IFRS17_FLOWS, IFRS17_SCHEDULE)
HELD = AccountTables(
    IFRS17_REINSURANCE,
    IFRS17_REINSURANCE_MOVEMENTS,
    IFRS17_REINSURANCE_STATEMENT,
    IFRS17_REINSURANCE_FLOWS,
    IFRS17_REINSURANCE_SCHEDULE,
)
