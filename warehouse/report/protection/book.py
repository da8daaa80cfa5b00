"""The sections on protection: its value when assets earn the curve, and its run-off."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from maille.warehouse.report.elements import charts
from maille.warehouse.report.elements.by_year import Series, amounts
from maille.warehouse.report.elements.numbers import Money, number, share
from maille.warehouse.report.elements.parts import Cell, Chart, Figure, Grid, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row
from maille.warehouse.report.general.quality import rejections
from maille.warehouse.schema.savings.quality import PROTECTION_REJECTED_ROWS

BOOK = {"sum_assured": "Sums assured", "yearly_premiums": "Yearly premiums", "reserve": "Reserves"}
BOOK |= {"bel": "Best estimate", "pvfp": "Future profits"}
PRESENT_VALUES = {"pv_benefits": "Benefits", "pv_expenses": "Expenses", "pv_commissions": "Commissions"}
PRESENT_VALUES |= {"pv_premiums": "Less premiums", "bel": "Best estimate"}
CEDED = {"ceded_reserve": "Ceded reserves", "ceded_bel": "Ceded best estimate", "pvfp": "Future profits, gross"}
CEDED |= {"net_pvfp": "Future profits, net"}
RECONCILED = {"stated_reserve": "In the file", "reserve_gap": "Less those computed"}
BENEFITS = {
    "deaths": ("Deaths", charts.NAVY),
    "surrenders": ("Surrenders", charts.BLUE),
    "maturities": ("Maturities", charts.TEAL),
}
MARGINS = {
    "mortality_margin": ("Mortality", charts.BLUE),
    "lapse_margin": ("Lapses", charts.GREY),
    "expense_margin": ("Loadings less costs", charts.AMBER),
    "financial_margin": ("Financial", charts.TEAL),
    "result": ("Result", charts.NAVY),
}
DRAWN_YEARS = 60


def _money(products: Sequence[Row]) -> Money:
    return Money.fitting(sum(max(abs(row["reserve"]), abs(row["bel"])) for row in products))


def _value(run: ReportData) -> Iterator[Part]:
    products = run.table("protection_summary")
    money = _money(products)

    def total(name: str) -> float:
        return float(sum(row[name] or 0 for row in products))

    def grid(title: str, columns: Mapping[str, str], note: str = "") -> Grid:
        rows: list[list[Cell]] = [[row["product"], *(money(row[name]) for name in columns)] for row in products]
        totals: list[Cell] = ["Total", *(money(total(name)) for name in columns)]
        return Grid(title, money.unit, ["Product", *columns.values()], rows, totals, note)

    yield from rejections(run, PROTECTION_REJECTED_ROWS)
    losing = share(total("loss_making"), total("policy_count"), 0).text
    yield Figure("Contracts", number(total("policy_count")), "", f"{losing} have negative future profits")
    yield Figure("Reserves", money(total("reserve")), money.unit, "On the pricing basis")
    yield Figure("Best estimate", money(total("bel")), money.unit, "Before reinsurance")
    yield Figure("Future profits", money(total("pvfp")), money.unit, "Before tax and reinsurance")
    if not run.settings.get("protection.file"):
        yield Note("These contracts are synthetic. Give your own in protection.file.")
    if run.settings.get("protection.step") == "month":
        yield Note("The projection has monthly steps. Yearly flows include interest to the start or end of their year.")
    yield grid("By product", BOOK)
    yield grid("Present values", PRESENT_VALUES, "Benefits include future profit sharing.")
    if any(row["ceded_reserve"] or row["ceded_bel"] for row in products):
        yield grid("Reinsurance", CEDED, "The reinsurer's default is not allowed for.")
    if any(row["stated_reserve"] is not None for row in products):
        yield grid("The file's reserves", RECONCILED, "On the rows that have one. The valuation uses those computed.")


def _run_off(run: ReportData) -> Iterator[Part]:
    money, flows = _money(run.table("protection_summary")), run.table("protection_flows")
    yield _chart("Reserves at the end of each year", money, flows, {"reserve": ("Reserves", charts.NAVY)})
    yield _chart("Benefits and premiums", money, flows, BENEFITS | {"premiums": ("Premiums", charts.AMBER)})
    yield _chart("Result before tax and reinsurance, by source", money, run.table("protection_accounts"), MARGINS)


def _chart(title: str, money: Money, by_product: Sequence[Row], series: Series) -> Chart:
    years = [{"year": year, **dict.fromkeys(series, 0.0)} for year in range(1, max(r["year"] for r in by_product) + 1)]
    for row, name in product(by_product, series):
        years[row["year"] - 1][name] += row[name]
    note = f"The first {DRAWN_YEARS} years are drawn. The data has all {len(years)}." * (len(years) > DRAWN_YEARS)
    return amounts(title, money, years, series, note, DRAWN_YEARS)


SECTIONS = (
    Section(
        "Protection",
        "Each contract is projected with assets that earn the risk-free curve. Its reserve then splits into the best "
        "estimate (BEL), which goes to holders and costs, and the present value of future profits (PVFP).",
        ("protection_summary",),
        _value,
        on_demand=True,
    ),
    Section(
        "Protection: run-off",
        "The contracts in force, with no new business. Amounts are expected values, and are not discounted.",
        ("protection_summary", "protection_flows", "protection_accounts"),
        _run_off,
        on_demand=True,
    ),
)
