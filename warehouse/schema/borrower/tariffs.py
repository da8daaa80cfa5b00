"""The tables of tariffs: their grids, what they earn, and the synthetic loans on which they are tried."""

from dataclasses import replace

from maille.warehouse.schema.borrower.loans import BROKER_RATE, HORIZONS, LOANS, MEASURES
from maille.warehouse.schema.fidelity import FIDELITY
from maille.warehouse.schema.model import Column, Table, euros, rate

CURRENT, REFERENCE = "current", "reference"

TARIFF = Column("tariff", "text", "", f"`{CURRENT}`, or the name of a what-if")
HORIZON = Column("horizon", "text", "", "Years after the valuation date, or `end`", choices=HORIZONS)
COUNT = Column("loans", "number", "loans", "Loans at the valuation date, once demand has responded", 0)
PREMIUMS = euros("premiums", "Premiums before tax, not discounted")
CLAIMS = euros("claims", "Cost of the claims")
RESULT = euros("result", "Results, less any rise of the opening PRC that the tariff causes")
LOSS_RATIO = rate("loss_ratio", "Claims over premiums").optional("with no premium")
MARGIN = rate("margin", "Result over premiums").optional("with no premium")
BROKER = (euros("broker_margin", MEASURES["broker_margin"]), BROKER_RATE)
EARNINGS = (PREMIUMS, CLAIMS, RESULT, LOSS_RATIO, MARGIN, *BROKER)
SUBSIDY = euros("subsidy", "Result beyond the tariff's own margin on these premiums: paid if positive, else received")
CELL = (
    replace(LOANS["basis"], nullable=False, meaning="How the rate is charged: initial, outstanding or attained_age"),
    Column("age", "integer", "years", "Age at issue, or attained on that basis", 0),
    Column("months", "integer", "months", "Term of the loan", 1),
    rate("death_rate", "Yearly rate for death and loss of autonomy, before tax", 0),
    rate("incapacity_rate", "The same for incapacity and disability", 0).optional("past its age limit"),
)
UNEMPLOYMENT = rate("unemployment_rate", "Yearly rate for unemployment, before tax", 0).optional("where it is not sold")

TARIFFS = Table(
    "tariffs",
    "One row per tariff: what it changes, and what it earns up to the end",
    ("tariff",),
    (
        TARIFF,
        Column("changes", "text", "", "How it differs from the current tariff"),
        Column("level", "number", "factor", "Last multiplier of its rates, given or found", 0),
        rate("target_margin", "Margin that the level was to give").optional("if none was sought"),
        rate("price_change", "Change of the premiums' value at issue, before demand responds").optional("with none"),
        COUNT,
        *EARNINGS,
    ),
)

TARIFF_RESULTS = Table(
    "tariff_results",
    "One row per tariff and horizon: the accounts summed up to it",
    ("tariff", "horizon"),
    (TARIFF, HORIZON, *EARNINGS),
)

TARIFF_SUBSIDIES = Table(
    "tariff_subsidies",
    "One row per tariff and segment, up to the end: who pays for whom. Each attribute's subsidies add up to zero",
    ("tariff", "attribute", "segment"),
    (
        TARIFF,
        Column("attribute", "text", "", "A column of the loans or of their first borrower. Ages are at issue"),
        Column("segment", "text", "", "Its value, or band of values"),
        COUNT,
        *EARNINGS,
        SUBSIDY,
    ),
)

SUBSIDY_MAP = Table(
    "subsidy_map",
    "One row per tariff, band of age and band of term, up to the end. Each tariff's subsidies add up to zero",
    ("tariff", "age_from", "months_to"),
    (
        TARIFF,
        Column("age_from", "integer", "years", "First age at issue of the band, for the first borrower", 0),
        Column("months_to", "integer", "months", "Longest term of the band", 1),
        COUNT,
        *EARNINGS,
        SUBSIDY,
    ),
)

TARIFF_GRID = Table(
    "tariff_grid",
    "One row per profile, basis, age and term: the current tariff's rates for a level loan",
    ("profile", "basis", "age", "months"),
    (
        Column("profile", "text", "", f"`{REFERENCE}`, with no rating factor, or one factor as in `smoker = yes`"),
        *CELL,
        rate("rate_with_tax", "Both rates, with their tax", 0),
    ),
    occasional=(UNEMPLOYMENT,),
)

TARIFF_RATES = Table(
    "tariff_rates",
    "One row per tariff, basis, age and term: its rates before rating factors, as `borrower.grid` reads them",
    ("tariff", "basis", "age", "months"),
    (TARIFF, *CELL),
    occasional=(UNEMPLOYMENT,),
)

TARIFF_FACTORS = Table(
    "tariff_factors",
    "One row per tariff, rating factor, value and age: what multiplies `tariff_rates`. Any other value has 1",
    ("tariff", "factor", "value", "age"),
    (
        TARIFF,
        Column("factor", "text", "", "Column of the loans"),
        Column("value", "text", "", "One of its values"),
        Column("age", "integer", "years", "Factors are interpolated between ages. One that is level has only age 0", 0),
        Column("death", "number", "factor", "On the rate for death", 0),
        Column("incapacity", "number", "factor", "On the rate for incapacity", 0),
        Column("unemployment", "number", "factor", "On the rate for unemployment", 0),
    ),
)

STUDIES = (TARIFFS, TARIFF_RESULTS, TARIFF_SUBSIDIES, SUBSIDY_MAP, TARIFF_GRID, TARIFF_RATES, TARIFF_FACTORS)

LOAN_TARGETS = Table(
    "loan_targets",
    "One row per figure that generated loans aim at. Empty if the loans are not generated",
    ("measure",),
    (
        Column("measure", "text", "", "A mean, a quartile, a share of loans, or a pair of columns"),
        Column("unit", "text", "", "years, months, euros, decimal, or cramer_v, which has the sign of the link"),
        Column("target", "number", "", "What the settings ask"),
        Column("achieved", "number", "", "What the loans have"),
    ),
)

LOAN_COMPARISON = Table(
    "loan_comparison",
    "One row per book and horizon: real and synthetic loans under the current tariff. Empty unless there are both",
    ("book", "horizon"),
    (
        Column("book", "text", "", "real or synthetic", choices=("real", "synthetic")),
        HORIZON,
        replace(COUNT, meaning="Loans at the valuation date"),
        PREMIUMS,
        CLAIMS,
        euros("result", "Results"),
        LOSS_RATIO,
        MARGIN,
    ),
)

LOAN_FIDELITY = tuple(
    replace(table, name=f"loan_{table.name}", meaning=f"As `{table.name}`, for the books of `loan_comparison`")
    for table in FIDELITY
)
