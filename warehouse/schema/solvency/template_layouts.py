"""The rows and columns of each reporting template that maille fills, by the codes of Regulation 2023/894."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

Place = tuple[str, str]  # the codes of a row and of a column
EUROS, DECIMAL, CODE, TEXT = UNITS = ("euros", "decimal", "code", "text")


@dataclass(frozen=True)
class Block:
    """One grid of a template. Its labels are by code, in the template's order."""

    title: str
    rows: Mapping[str, str]
    columns: Mapping[str, str]
    units: Mapping[str, str] = field(default_factory=dict)  # of the rows and columns that are not in euros

    def label(self, row: str, column: str) -> str:
        return self.rows[row] + f", {self.columns[column]}" * (len(self.columns) > 1)

    def unit(self, row: str, column: str) -> str:
        return self.units.get(row) or self.units.get(column, EUROS)


class Layout(NamedTuple):
    code: str
    subject: str
    blocks: tuple[Block, ...]

    def places(self) -> dict[Place, Block]:
        return {place: block for block in self.blocks for place in product(block.rows, block.columns)}


BALANCE_SHEET = Layout(
    "S.02.01",
    "the balance sheet",
    (
        Block(
            "Assets",
            {
                "R0040": "Deferred tax assets",
                "R0070": "Investments, other than for unit-linked contracts",
                "R0080": "Property",
                "R0100": "Equities",
                "R0110": "Equities, listed",
                "R0120": "Equities, unlisted",
                "R0130": "Bonds",
                "R0140": "Government bonds",
                "R0150": "Corporate bonds",
                "R0160": "Structured notes",
                "R0190": "Derivatives",
                "R0220": "Assets held for unit-linked contracts",
                "R0230": "Loans and mortgages",
                "R0260": "Other loans and mortgages",
                "R0270": "Reinsurance recoverables",
                "R0310": "Reinsurance recoverables, life and health, without unit-linked",
                "R0330": "Reinsurance recoverables, life, without health and unit-linked",
                "R0360": "Receivables from intermediaries",
                "R0380": "Other receivables",
                "R0410": "Cash",
                "R0500": "Total assets",
            },
            {"C0010": "Solvency II value"},
        ),
        Block(
            "Liabilities",
            {
                "R0600": "Technical provisions, life, without unit-linked",
                "R0610": "Technical provisions, health similar to life",
                "R0630": "Best estimate, health similar to life",
                "R0640": "Risk margin, health similar to life",
                "R0650": "Technical provisions, life, without health and unit-linked",
                "R0670": "Best estimate, life",
                "R0680": "Risk margin, life",
                "R0690": "Technical provisions, unit-linked",
                "R0710": "Best estimate, unit-linked",
                "R0720": "Risk margin, unit-linked",
                "R0780": "Deferred tax liabilities",
                "R0790": "Derivatives",
                "R0800": "Debts owed to banks",
                "R0840": "Payables",
                "R0850": "Subordinated liabilities",
                "R0870": "Subordinated liabilities in basic own funds",
                "R0900": "Total liabilities",
                "R1000": "Excess of assets over liabilities",
            },
            {"C0010": "Solvency II value"},
        ),
    ),
)

PROVISIONS = Layout(
    "S.12.01",
    "life technical provisions",
    (
        Block(
            "Technical provisions",
            {
                "R0030": "Gross best estimate",
                "R0040": "Recoverables before expected default",
                "R0050": "Recoverables from traditional reinsurance before expected default",
                "R0080": "Recoverables after expected default",
                "R0090": "Best estimate less recoverables",
                "R0100": "Risk margin",
                "R0200": "Technical provisions",
                "R0210": "Technical provisions less recoverables",
                "R0230": "Value of future benefits",
                "R0240": "Value of future guaranteed benefits",
                "R0250": "Value of future discretionary benefits",
                "R0260": "Value of future expenses and other outflows",
                "R0270": "Value of future premiums",
                "R0280": "Value of other inflows",
                "R0300": "Surrender value",
                "R0330": "Best estimate subject to the volatility adjustment",
                "R0340": "Technical provisions without the volatility adjustment",
            },
            {
                "C0020": "with profit participation",
                "C0030": "unit-linked",
                "C0040": "unit-linked without guarantees",
                "C0050": "unit-linked with guarantees",
                "C0060": "other life",
                "C0070": "other life without guarantees",
                "C0150": "total life",
                "C0160": "health",
                "C0170": "health without guarantees",
                "C0210": "total health",
            },
        ),
    ),
)

# The first and last years of each row of S.13.01. The last row has no end.
YEAR_BANDS: dict[str, tuple[int, int | None]] = {
    **{f"R{10 * year:04}": (year, year) for year in range(1, 31)},
    **{"R0310": (31, 40), "R0320": (41, 50), "R0330": (51, None)},
}
_KINDS = {
    "with_profit": "with profit participation",
    "unit_linked": "unit-linked",
    "other_life": "other life",
    "health": "health",
}
_ITEMS = {
    "guaranteed": "guaranteed benefits",
    "discretionary": "discretionary benefits",
    "expenses": "expenses and other outflows",
    "premiums": "premiums",
    "other_inflows": "other inflows",
    "recoverables": "recoverables",
}
# The column of S.13.01 for each kind of obligation and item of its flows.
FLOW_COLUMNS = {
    (kind, item): f"C{first + step:04}"
    for kind, first in zip(_KINDS, (10, 50, 90, 210), strict=True)
    for item, step in zip(_ITEMS, (1, 5, 10, 20, 30, 35), strict=True)
}

CASH_FLOWS = Layout(
    "S.13.01",
    "future gross cash flows",
    (
        Block(
            "Undiscounted cash flows",
            {
                row: f"Year {first}" if first == last else f"Years {first} {f'to {last}' if last else 'and after'}"
                for row, (first, last) in YEAR_BANDS.items()
            },
            {column: f"{_KINDS[kind]}: {_ITEMS[item]}" for (kind, item), column in FLOW_COLUMNS.items()}
            | {"C0290": "total recoverables"},
        ),
    ),
)

LONG_TERM_MEASURES = Layout(
    "S.22.01",
    "the impact of the volatility adjustment",
    (
        Block(
            "Each measure is removed in turn, from left to right",
            {
                "R0010": "Technical provisions",
                "R0020": "Basic own funds",
                "R0030": "Excess of assets over liabilities",
                "R0040": "Own funds restricted by ring-fencing",
                "R0050": "Own funds eligible to cover the SCR",
                "R0060": "Tier 1",
                "R0070": "Tier 2",
                "R0080": "Tier 3",
                "R0090": "SCR",
                "R0100": "Own funds eligible to cover the MCR",
                "R0110": "MCR",
                "R0120": "Ratio to the SCR",
                "R0130": "Ratio to the MCR",
            },
            {
                "C0010": "with all measures",
                "C0012": "without the phasing-in of the extrapolation",
                "C0014": "impact of that phasing-in",
                "C0020": "without the transitional on provisions",
                "C0030": "impact of the transitional on provisions",
                "C0040": "without the transitional on rates",
                "C0050": "impact of the transitional on rates",
                "C0054": "impact of all transitionals",
                "C0060": "without the volatility adjustment",
                "C0070": "impact of setting the volatility adjustment to zero",
                "C0080": "without any measure",
                "C0090": "impact of setting the matching adjustment to zero",
                "C0100": "impact of all measures",
            },
            dict.fromkeys(("R0120", "R0130"), DECIMAL),
        ),
    ),
)

OWN_FUNDS = Layout(
    "S.23.01",
    "own funds",
    (
        Block(
            "Own funds",
            {
                "R0070": "Surplus funds",
                "R0130": "Reconciliation reserve",
                "R0140": "Subordinated liabilities",
                "R0160": "Net deferred tax assets",
                "R0290": "Basic own funds",
                "R0500": "Own funds available to cover the SCR",
                "R0510": "Own funds available to cover the MCR",
                "R0540": "Own funds eligible to cover the SCR",
                "R0550": "Own funds eligible to cover the MCR",
                "R0580": "SCR",
                "R0600": "MCR",
                "R0620": "Ratio to the SCR",
                "R0640": "Ratio to the MCR",
            },
            {
                "C0010": "total",
                "C0020": "unrestricted tier 1",
                "C0030": "restricted tier 1",
                "C0040": "tier 2",
                "C0050": "tier 3",
            },
            dict.fromkeys(("R0620", "R0640"), DECIMAL),
        ),
        Block(
            "Reconciliation reserve",
            {
                "R0700": "Excess of assets over liabilities",
                "R0720": "Foreseeable dividends",
                "R0730": "Other items of basic own funds",
                "R0760": "Reconciliation reserve",
            },
            {"C0060": "value"},
        ),
    ),
)

SCR = Layout(
    "S.25.01",
    "the SCR by the standard formula",
    (
        Block(
            "Basic solvency capital requirement",
            {
                "R0010": "Market risk",
                "R0020": "Counterparty default risk",
                "R0030": "Life risk",
                "R0040": "Health risk",
                "R0050": "Non-life risk",
                "R0060": "Diversification",
                "R0070": "Intangible asset risk",
                "R0100": "Basic solvency capital requirement",
            },
            {"C0030": "net", "C0040": "gross"},
        ),
        Block(
            "Solvency capital requirement",
            {
                "R0130": "Operational risk",
                "R0140": "Loss-absorbing capacity of technical provisions",
                "R0150": "Loss-absorbing capacity of deferred taxes",
                "R0200": "Solvency capital requirement, without add-on",
                "R0210": "Capital add-on",
                "R0220": "Solvency capital requirement",
                "R0460": "Net future discretionary benefits",
            },
            {"C0100": "value"},
        ),
        Block("Tax rate", {"R0590": "An average tax rate is used (1 is yes)"}, {"C0109": "code"}, {"C0109": CODE}),
        Block(
            "Deferred taxes before the shock",
            {
                "R0600": "Deferred tax assets",
                "R0610": "Deferred tax assets from losses carried forward",
                "R0620": "Deferred tax assets from temporary differences",
                "R0630": "Deferred tax liabilities",
            },
            {"C0110": "before the shock"},
        ),
        Block(
            "Absorption by deferred taxes",
            {
                "R0640": "Absorption by deferred taxes",
                "R0650": "Absorption by the reversal of deferred tax liabilities",
                "R0660": "Absorption by probable future taxable profits",
                "R0670": "Absorption by carrying back, this year",
                "R0680": "Absorption by carrying back, later years",
                "R0690": "Largest possible absorption by deferred taxes",
            },
            {"C0130": "value"},
        ),
    ),
)

_SHOCKED = {
    "C0020": "assets before the shock",
    "C0030": "liabilities before the shock",
    "C0040": "assets after the shock",
    "C0050": "liabilities after the shock, net",
    "C0060": "net requirement",
    "C0070": "liabilities after the shock, gross",
    "C0080": "gross requirement",
}
_LAPSES = {"R0400": "Lapse risk", "R0410": "Rise of lapses", "R0420": "Fall of lapses", "R0430": "Mass lapse"}


def _simplifications(rows: Mapping[str, str]) -> Block:
    labels = {row: f"Simplifications for {risk}" for row, risk in rows.items()}
    return Block("Simplifications: 2 and 9 mean that none is used", labels, {"C0010": "code"}, {"C0010": CODE})


MARKET = Layout(
    "S.26.01",
    "market risk",
    (
        _simplifications(
            {
                "R0012": "spread risk",
                "R0014": "concentration risk",
                "R0020": "a captive's interest rate risk",
                "R0030": "a captive's spread risk",
                "R0040": "a captive's concentration risk",
            }
        ),
        Block(
            "Market risk",
            {
                "R0100": "Interest rate risk",
                "R0110": "Fall of rates",
                "R0120": "Rise of rates",
                "R0200": "Equity risk",
                "R0210": "Type 1 equity",
                "R0221": "Type 1 equity that is neither strategic nor long-term",
                "R0230": "Strategic type 1 equity",
                "R0231": "Long-term type 1 equity",
                "R0250": "Type 2 equity",
                "R0261": "Type 2 equity that is neither strategic nor long-term",
                "R0270": "Strategic type 2 equity",
                "R0271": "Long-term type 2 equity",
                "R0291": "Corporate infrastructure equity",
                "R0293": "Corporate infrastructure equity that is neither strategic nor long-term",
                "R0292": "Other infrastructure equity",
                "R0296": "Other infrastructure equity that is neither strategic nor long-term",
                "R0300": "Property risk",
                "R0400": "Spread risk",
                "R0410": "Bonds and loans",
                "R0412": "Bonds and loans other than infrastructure",
                "R0500": "Concentration risk",
                "R0600": "Currency risk",
                "R0610": "Rise of foreign currencies",
                "R0620": "Fall of foreign currencies",
                "R0700": "Diversification",
                "R0800": "Market risk",
            },
            _SHOCKED,
        ),
    ),
)

EXPOSURE_ROWS = tuple(f"R{100 + 10 * rank:04}" for rank in range(1, 11))
DEFAULT = Layout(
    "S.26.02",
    "counterparty default risk",
    (
        _simplifications({"R0010": "default risk"}),
        Block(
            "Counterparty default risk",
            {
                "R0100": "Type 1 exposures",
                **{row: f"Counterparty {rank}" for rank, row in enumerate(EXPOSURE_ROWS, 1)},
                "R0300": "Type 2 exposures",
                "R0310": "Receivables from intermediaries, due for over three months",
                "R0320": "Other type 2 exposures",
                "R0330": "Diversification",
                "R0400": "Counterparty default risk",
            },
            {
                "C0020": "name",
                "C0030": "legal entity identifier",
                "C0050": "loss given default",
                "C0060": "probability of default",
                "C0070": "net requirement",
                "C0080": "gross requirement",
            },
            {"C0020": TEXT, "C0030": TEXT, "C0060": DECIMAL},
        ),
    ),
)

LIFE = Layout(
    "S.26.03",
    "life underwriting risk",
    (
        _simplifications(
            {
                "R0010": "mortality risk",
                "R0020": "longevity risk",
                "R0030": "disability risk",
                "R0040": "lapse risk",
                "R0050": "expense risk",
                "R0060": "catastrophe risk",
            }
        ),
        Block(
            "Life underwriting risk",
            {
                "R0100": "Mortality risk",
                "R0200": "Longevity risk",
                "R0300": "Disability risk",
                **_LAPSES,
                "R0500": "Expense risk",
                "R0600": "Revision risk",
                "R0700": "Catastrophe risk",
                "R0800": "Diversification",
                "R0900": "Life risk",
            },
            _SHOCKED,
        ),
    ),
)

HEALTH = Layout(
    "S.26.04",
    "health underwriting risk",
    (
        _simplifications(
            {
                "R0010": "mortality risk",
                "R0020": "longevity risk",
                "R0030": "medical expenses",
                "R0040": "income protection",
                "R0050": "lapse risk",
                "R0060": "expense risk",
            }
        ),
        Block(
            "Health similar to life",
            {
                "R0100": "Mortality risk",
                "R0200": "Longevity risk",
                "R0300": "Disability risk",
                "R0340": "Income protection",
                **_LAPSES,
                "R0500": "Expense risk",
                "R0600": "Revision risk",
                "R0700": "Diversification",
                "R0800": "Health risk similar to life",
            },
            _SHOCKED,
        ),
        Block(
            "Health catastrophes",
            {
                "R1500": "Mass accident",
                "R1520": "Pandemic",
                "R1530": "Diversification between catastrophes",
                "R1540": "Health catastrophe risk",
            },
            {"C0250": "net requirement", "C0260": "gross requirement"},
        ),
        Block(
            "Health risk",
            {"R1600": "Diversification within the module", "R1700": "Health risk"},
            {"C0270": "net requirement", "C0280": "gross requirement"},
        ),
    ),
)

OPERATIONAL = Layout(
    "S.26.06",
    "operational risk",
    (
        Block(
            "Operational risk",
            {
                "R0100": "Gross best estimate, without unit-linked",
                "R0110": "Gross best estimate, unit-linked",
                "R0130": "Requirement on provisions",
                "R0200": "Gross premiums of the last twelve months, without unit-linked",
                "R0230": "Gross premiums of the twelve months before, without unit-linked",
                "R0260": "Requirement on premiums",
                "R0300": "Requirement before its cap",
                "R0310": "Cap, from the basic solvency capital requirement",
                "R0320": "Requirement after its cap",
                "R0330": "Yearly expenses of unit-linked business",
                "R0340": "Operational risk",
            },
            {"C0020": "value"},
        ),
    ),
)

MCR = Layout(
    "S.28.01",
    "the MCR",
    (
        Block("Linear formula", {"R0200": "Linear formula for life obligations"}, {"C0040": "result"}),
        Block(
            "Obligations",
            {
                "R0210": "With profit participation, guaranteed benefits",
                "R0220": "With profit participation, future discretionary benefits",
                "R0230": "Unit-linked obligations",
                "R0240": "Other life and health obligations",
            },
            {"C0050": "net best estimate"},
        ),
        Block("Capital at risk", {"R0250": "Capital at risk"}, {"C0060": "net of reinsurance"}),
        Block(
            "Minimum capital requirement",
            {
                "R0300": "Linear MCR",
                "R0310": "SCR",
                "R0320": "MCR cap",
                "R0330": "MCR floor",
                "R0340": "Combined MCR",
                "R0350": "Absolute floor of the MCR",
                "R0400": "Minimum capital requirement",
            },
            {"C0070": "value"},
        ),
    ),
)
