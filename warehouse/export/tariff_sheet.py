"""The current tariff laid out as grids: ages down, terms across, and one block for each cover."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from xlsxwriter.worksheet import Worksheet

from maille.warehouse.export.cells import CellWriter
from maille.warehouse.schema.borrower.loans import BASES

NAME = "Tariff grid"
MEANING = "Table tariff_grid by age and term: yearly rates on the insured capital"
BLOCKS = {
    "rate_with_tax": "Death and incapacity, with tax",
    "death_rate": "Death and loss of autonomy, before tax",
    "incapacity_rate": "Incapacity and disability, before tax",
    "unemployment_rate": "Unemployment, before tax",
}
A4 = 9  # Excel's code
WIDTH = 10  # characters
PAGE_COLUMNS = 8  # fit across a page at full size
LARGEST_SCALE = 60  # percent, at which every age fits down a page


def write_tariff_sheet(sheet: Worksheet, writer: CellWriter, cells: Iterable[Mapping[str, Any]]) -> int:
    """Write a band of rows for each profile and basis, in the table's order. Return the number of rows of ages."""
    bands: dict[tuple[str, str], dict[int, dict[int, Mapping[str, Any]]]] = defaultdict(lambda: defaultdict(dict))
    blocks = dict(list(BLOCKS.items())[:-1])
    for cell in cells:
        blocks = BLOCKS if cell.get("unemployment_rate") else blocks
        bands[cell["profile"], cell["basis"]][cell["age"]][cell["months"]] = cell
    terms = sorted({months for ages in bands.values() for line in ages.values() for months in line})
    lefts = {name: number * (len(terms) + 2) for number, name in enumerate(blocks)}
    headers = ["Age", *(f"{months} months" if months % 12 else f"{months // 12} years" for months in terms)]
    sheet.hide_gridlines(2)
    sheet.set_paper(A4)
    sheet.set_print_scale(max(min(100 * PAGE_COLUMNS // (len(terms) + 2), LARGEST_SCALE), 10))
    sheet.set_column(0, len(blocks) * (len(terms) + 2), WIDTH)
    row, tops = 0, []
    for (profile, basis), ages in bands.items():
        tops.append(row)
        for left in lefts.values():
            writer.text(sheet, row, left, f"Profile: {profile}. Yearly rates {BASES[basis]}", "title")
        for name, left in lefts.items():
            writer.text(sheet, row + 1, left, BLOCKS[name], "note")
        for left in lefts.values():
            for column, header in enumerate(headers, left):
                writer.text(sheet, row + 2, column, header, "number header")
        for number, (age, line) in enumerate(sorted(ages.items()), row + 3):
            for name, left in lefts.items():
                writer.write(sheet, number, left, age)
                for column, months in enumerate(terms, left + 1):
                    writer.write(sheet, number, column, line.get(months, {}).get(name), "fine rate")
        row += len(ages) + 4
    sheet.set_h_pagebreaks(tops[1:])
    sheet.set_v_pagebreaks([*lefts.values()][1:])
    sheet.print_across()
    return sum(map(len, bands.values()))
