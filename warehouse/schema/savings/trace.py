"""The steps of a savings contract's trace. A movement has the sign of its effect on the reserve."""

from maille.warehouse.schema.market.scenarios import YEAR
from maille.warehouse.schema.model import Column, euros, rate
from maille.warehouse.schema.trace import COVARIANCE, PRESENT_VALUE, Section, StepLayout, Timing, factor

DECREMENTS = (
    Column("age", "integer", "years", "Completed years at the start of the year"),
    Column("seniority", "integer", "years", "Likewise, since issue"),
    factor("policy_count", "Contracts in force at the start of the year. Dynamic and partial lapses do not reduce it"),
    rate("death_rate", "From the mortality table, times any mortality_factor"),
    rate("structural_lapse_rate", "Total lapses, from the lapse table, times any lapse_factor"),
    rate("dynamic_lapse_rate", "What the rule dynamic_lapse adds, on the euro reserve alone"),
    rate("euro_lapse_rate", "structural_lapse_rate + dynamic_lapse_rate, kept between 0 and 1"),
    rate("partial_lapse_rate", "From the lapse table, times any lapse_factor"),
    rate("annuity_transfer_rate", "Growth of a surviving annuitant's reserve, which those who die leave to it"),
    rate("maturity_rate", "Share of the reserve paid at year end: 1 at maturity or at the horizon, or an annuity's"),
)
RETURNS = (
    rate("market_rate", "What savers could get elsewhere at the start of the year, which dynamic lapses follow"),
    rate("gross_rate", "The fund's, in cash_flows. Past the horizon, the one-year forward rate"),
    rate("guaranteed_rate", "Net of fees"),
    rate("guarantee_cap", "The legal cap on announced_share x last year's credited_rate. It is 0 without that term"),
    rate("least_rate", "The guarantee that is announced for the year, or guaranteed_rate if that is higher"),
    rate("interim_rate", "What deaths and total lapses earn: least_rate, or more with interim_rate or interim_share"),
    rate("credited_rate", "max(least_rate, profit_share x gross_rate - fee_rate), or the first if none is shared"),
    rate("unit_return", "Of the contract's mix of units, before its fee"),
    rate("half_year_return", "Half a year's risk-free return, which units that leave at mid-year earn"),
)
CHARGES = (
    rate("fee_rate", "On the euro reserve. It is within credited_rate"),
    rate("unit_fee_rate", "On units, with any retrocession"),
    rate("surrender_charge", "Share of total and partial lapses that the insurer keeps"),
    rate("death_charge", "Likewise, of deaths. It is 1 for an annuity in payment"),
    rate("commission_rate", "On the opening reserves"),
    euros("unit_cost", "Administration of one contract, with inflation"),
    rate("asset_expense_rate", "The fund's asset_expenses over its opening euro reserves"),
    rate("final_bonus_rate", "The fund's final_ppe and final_gains over its opening euro reserves"),
    euros("floor_in_force", "The death floor of the contracts in force at the start of the year"),
)
EUROS = (
    euros("euro_opening", "Euro reserve at the start of the year"),
    euros("euro_deaths", "- euro_opening x death_rate"),
    euros("euro_lapses", "- what the columns before leave x euro_lapse_rate"),
    euros("euro_partial_lapses", "- what the columns before leave x partial_lapse_rate"),
    euros("euro_annuity_transfer", "What the columns before leave x annuity_transfer_rate"),
    euros("euro_interest", "What the columns before leave x credited_rate"),
    euros("euro_maturities", "- what the columns before leave x maturity_rate"),
    euros("euro_levies", "- social_levy_rate x euro_interest x (1 - maturity_rate), if that interest is positive"),
    euros("euro_switches", "Switched from units, less switched to units. All units move when an annuity is bought"),
    euros("euro_premiums", "Premiums invested in euros, after their fee"),
    euros("euro_closing", "Euro reserve at the end of the year"),
)
UNITS = (
    euros("unit_opening", "Unit-linked reserve at the start of the year"),
    euros("unit_deaths", "- unit_opening x death_rate"),
    euros("unit_lapses", "- what the columns before leave x structural_lapse_rate"),
    euros("unit_partial_lapses", "- what the columns before leave x partial_lapse_rate"),
    euros("unit_growth", "What the columns before leave x unit_return"),
    euros("unit_fees", "- what the columns before leave x unit_fee_rate"),
    euros("unit_maturities", "- what the columns before leave x maturity_rate"),
    euros("unit_switches", "- euro_switches"),
    euros("unit_premiums", "Premiums invested in units, after their fee"),
    euros("unit_closing", "Unit-linked reserve at the end of the year"),
)
MID_YEAR = (
    euros(
        "deaths",
        "- (euro_deaths x (1 + interim_rate)^0.5 + unit_deaths x (1 + half_year_return)) x (1 - death_charge)",
    ),
    euros("lapses", "Total and partial lapses, likewise, x (1 - surrender_charge). Partial ones earn least_rate"),
    euros("commissions", "commission_rate x the opening reserves"),
    euros("administration", "policy_count x unit_cost"),
    euros("other_expenses", "on_reserve x the opening reserves + on_death x deaths + on_lapse x lapses"),
    euros("asset_expenses", "asset_expense_rate x euro_opening"),
)
YEAR_END = (
    euros("maturities", "- (euro_maturities + unit_maturities), except for an annuity"),
    euros("annuities", "- euro_maturities, for an annuity"),
    euros("social_levies", "- euro_levies"),
    euros(
        "death_floor",
        "death_rate x max(floor_in_force - unit_opening x (1 + unit_return) x (1 - death_charge), 0)",
    ),
    euros("final_bonus", "final_bonus_rate x euro_opening"),
)
PREMIUMS = euros("premiums", "Income: the premiums, before their fee, of those who have not died, lapsed or matured")
DISCOUNTS = (
    factor("discount_middle", "Deflator of the start of the year / (1 + half_year_return)"),
    factor("discount_end", "Deflator of the end of the year"),
)

SAVINGS_STEPS = StepLayout(
    (YEAR,),
    (
        Section("Decrements", DECREMENTS),
        Section("Returns", RETURNS),
        Section("Fees and costs", CHARGES),
        Section("Euro reserve", EUROS, rolls=True),
        Section("Unit-linked reserve", UNITS, rolls=True),
        Section("Flows at mid-year", MID_YEAR),
        Section("Flows at year end", (*YEAR_END, PREMIUMS)),
        Section("Present value", (*DISCOUNTS, COVARIANCE, PRESENT_VALUE)),
    ),
    (
        Timing("discount_middle", tuple(column.name for column in MID_YEAR)),
        Timing("discount_end", tuple(column.name for column in YEAR_END), (PREMIUMS.name,)),
    ),
)
