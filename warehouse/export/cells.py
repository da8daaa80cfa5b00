"""A value into a spreadsheet's cell: as itself, in the format of its unit, and never as a formula or a link."""

import math
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from maille.warehouse.errors import InputError

LONGEST_TEXT = 32_767  # characters
LARGEST_WHOLE = 10**15  # Excel keeps 15 digits, and would round a longer id
FIRST_DAY = date(1900, 3, 1)  # Excel has no earlier year, and believes in 29 February 1900
INK = "#1F3A5F"
NUMBER_FORMATS = {
    "euros": "#,##0.00",
    "decimal": "0.000%",
    "fine rate": "0.0000%",
    "factor": "#,##0.00000000",
    "contracts": "#,##0",
    "loans": "#,##0",
    "rows": "#,##0",
}
STYLES: dict[str, dict[str, object]] = {
    **{unit: {"num_format": pattern} for unit, pattern in NUMBER_FORMATS.items()},
    "whole": {"num_format": "0"},
    "date": {"num_format": "yyyy-mm-dd"},
    "time": {"num_format": "yyyy-mm-dd hh:mm:ss"},
    "text": {"num_format": "@"},  # so that it stays text when someone edits the cell
    "right text": {"num_format": "@", "align": "right"},
    "section": {"bold": True, "font_color": INK, "left": 1},
    "note": {"font_color": "#595959", "indent": 1},
    "alert": {"bold": True, "font_color": "#B00020"},
    "title": {"bold": True, "font_size": 16, "font_color": INK},
    "header": {"bold": True, "font_color": "white", "bg_color": INK},
    "number header": {"bold": True, "font_color": "white", "bg_color": INK, "align": "right"},
    "wrapped header": {"bold": True, "font_color": "white", "bg_color": INK, "align": "right", "text_wrap": True},
    "code": {"font_color": INK, "bg_color": "#E8EDF3", "align": "right"},
}


class CellWriter:
    def __init__(self, workbook: Workbook) -> None:
        self._formats = {name: workbook.add_format(style) for name, style in STYLES.items()}

    def write(self, sheet: Worksheet, row: int, column: int, value: Any, unit: str = "") -> None:
        if value is None:
            return
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif isinstance(value, int | float | Decimal) and _fits(value):
            style = unit if unit in NUMBER_FORMATS else "whole" if isinstance(value, int) else ""
            sheet.write_number(row, column, float(value), self._formats.get(style))
        elif isinstance(value, date) and value.toordinal() >= FIRST_DAY.toordinal():
            sheet.write_datetime(row, column, value, self._formats["time" if isinstance(value, datetime) else "date"])
        else:
            self.text(sheet, row, column, str(value))

    def formula(self, sheet: Worksheet, row: int, column: int, formula: str, value: float, unit: str) -> None:
        """Write a formula of maille's own, with its `value` for the programs that do not compute."""
        sheet.write_formula(row, column, f"={formula}", self._formats[unit], value)

    def text(self, sheet: Worksheet, row: int, column: int, text: str, style: str = "") -> None:
        if len(text) > LONGEST_TEXT:
            raise InputError(
                f"Sheet {sheet.name}, row {row + 1}, column {column + 1}: a text of {len(text):,} characters, "
                f"where a cell holds {LONGEST_TEXT:,}. Export it with --format csv or parquet."
            )
        formats = [self._formats[style or "text"]] if style or text.startswith(("=", "+", "-", "@")) else []
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would copy it into the file as markup
            sheet.write_rich_string(row, column, text[0], text[1], text[2:], *formats)
        else:
            sheet.write_string(row, column, text, *formats)


def shown_width(value: Any, unit: str) -> int:
    """Return about how many characters the cell shows."""
    if isinstance(value, float | Decimal):
        return len(f"{value:,.2f}") if unit in ("euros", "contracts") else 12
    return 0 if value is None else len(str(value))


def _fits(number: float | Decimal) -> bool:
    return math.isfinite(number) if isinstance(number, float) else abs(number) < LARGEST_WHOLE
