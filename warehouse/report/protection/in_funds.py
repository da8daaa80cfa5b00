"""The protection contracts that sit in a fund, and flexing measured against them."""

from collections.abc import Iterator

from maille.warehouse.report.elements.numbers import Money, relative
from maille.warehouse.report.elements.parts import Grid, Part, Section
from maille.warehouse.report.elements.run import ReportData

AMOUNTS = {"reserve": "Reserves", "bel": "In the fund", "tvog": "of which TVOG", "flexed_bel": "By flexing"}


def _parts(run: ReportData) -> Iterator[Part]:
    if funds := run.table("protection_funds"):
        money = Money.fitting(max(abs(row[name]) for row in funds for name in AMOUNTS))
        yield Grid(
            "Their best estimate",
            money.unit,
            ["Fund", *AMOUNTS.values(), "Gap"],
            [[row["fund"], *(money(row[name]) for name in AMOUNTS), relative(row["gap_of_size"])] for row in funds],
            note="The gap is a share of their reserves and future premiums. Flexing has assumed assets, and no PPE, "
            "legal minimum, target rate or dynamic lapse.",
        )


SECTIONS = (
    Section(
        "Protection in the funds",
        "These contracts share the assets and the profit sharing of a fund, and are a part of its valuation. The other "
        "sections on protection value them again, apart from the fund: do not add the two.",
        ("protection_funds",),
        _parts,
        on_demand=True,
    ),
)
