"""The protection contracts that sit in a fund of the company."""

from maille.warehouse.schema.inputs import CONTRACT_ID, FUND
from maille.warehouse.schema.model import Column, Table, euros, rate
from maille.warehouse.schema.protection.book import POLICY_COUNT, PRODUCT, PROTECTION_CONTRACTS, RESERVE, YEAR

CLASS_ID = Column("class_id", "integer", "", "Number of the class, from 1", 1)

PROTECTION_CLASSES = Table(
    "protection_classes",
    "One row per fund, product and technical rate: protection contracts that get the same bonus and lapse alike",
    ("class_id",),
    (
        CLASS_ID,
        FUND,
        PRODUCT,
        PROTECTION_CONTRACTS["technical_rate"],
        CONTRACT_ID.optional("unless each contract is a class, with compression.method none"),
        rate("profit_share", "Share of the fund's gross rate that it gets, technical rate included", 0, 1),
        rate("handling", "Claim expenses, for each euro of benefits", 0),
        rate("reaction", "1 if it has dynamic lapses, or else 0", 0),
        rate("least_lapse", "The lowest rate of dynamic lapse, which offsets the product's lowest structural one"),
        RESERVE,
        Column("years", "integer", "years", "Time until its last contract ends", 0),
    ),
)

PROTECTION_SCHEDULE = Table(
    "protection_schedule",
    "One row per class of protection, year and layer: its flows with no dynamic lapse, which no scenario changes",
    ("class_id", "year", "layer"),
    (
        CLASS_ID,
        YEAR,
        Column(
            "layer",
            "integer",
            "years",
            "0 for the guarantees. Otherwise, the flows are those that a bonus of 100% of their reserve in that year "
            "would add",
            0,
        ),
        euros("premiums", "Premiums, at the start of the year"),
        euros("commissions", "The commissions within expenses"),
        euros("expenses", "Expenses and commissions, at the start of the year"),
        euros("deaths", "Death benefits, at its end"),
        euros("interest", "Interest added to the reserve at the technical rate"),
        euros("margin", "Loadings less expenses, plus what the reserve provides for deaths less those paid"),
        euros("surrenders", "Surrender values paid, at its end"),
        euros("maturities", "Maturities, at its end"),
        euros("released", "Reserve freed by lapses, and by contracts that stop paying"),
        euros("reserve", "Closing reserve"),
        euros("surrender_value", "Closing reserve less surrender penalties"),
    ),
    large=True,
)

PROTECTION_FUNDS = Table(
    "protection_funds",
    "One row per fund that holds protection: the value of those contracts in the fund, and by flexing",
    ("fund",),
    (
        FUND,
        POLICY_COUNT,
        RESERVE,
        euros("bel", "Their best estimate in the fund, which is valuation.best_estimate_protection"),
        euros("bel_central", "The same in scenario 0"),
        euros("tvog", "bel less bel_central"),
        euros("bel_guaranteed", "Their best estimate with no profit sharing and no dynamic lapse"),
        euros("flexed_bel", "Their best estimate by flexing, on the assumed assets of protection.fund"),
        euros("flexed_tvog", "Its time value of options and guarantees"),
        euros("gap", "flexed_bel less bel"),
        euros("gap_error", "Monte Carlo standard error of the gap").optional("with one batch"),
        rate("gap_of_size", "The gap over their reserves plus the present value of their premiums"),
    ),
)
