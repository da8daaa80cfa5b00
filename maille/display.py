"""What the commands print on standard output."""

import csv
import json
import math
import shutil
import sys
from collections.abc import Iterator
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from maille.api import Refresh
from maille.warehouse.errors import InputError

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation

TABLE_ROWS = 200  # beyond this, the table shows the first and last rows and says so
UNLIMITED_WIDTH = 100_000


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def money_unit(size: float) -> tuple[float, str]:
    return (1e6, "EUR million") if size >= 1e9 else (1.0, "EUR")


def headline(result: Refresh) -> str:
    lines = []
    if figures := result.valuation:
        scale, unit = money_unit(figures["assets"])

        def amount(label: str, name: str) -> str:
            return f"  {label:<24}{figures[name] / scale:>z16,.2f}"

        def error(name: str, scale: float, form: str) -> str:
            value = figures[name]
            return "  (too few scenarios for an error)" if value is None else f"  +/- {value / scale:{form}}"

        lines = [
            f"Savings valuation ({unit}; +/- is one standard error)",
            amount("Assets", "assets"),
            amount("Reserves", "reserves"),
            amount("Best estimate", "best_estimate") + error("best_estimate_error", scale, ",.2f"),
            amount("  of which FDB", "fdb"),
            amount("  of which TVOG", "tvog"),
            amount("Shareholder value", "shareholder_value"),
            amount("Tax", "tax"),
            f"  {'Leakage':<24}{figures['leakage']:>z16.4%}" + error("leakage_error", 1, ".4%"),
            f"  {'Leakage in scenario 0':<24}{figures['leakage_central']:>16.1e}",
        ]
        if count := figures["rejected_count"]:
            unread = f", {figures['rejected_unread']:,} of them with no readable reserve" * bool(
                figures["rejected_unread"]
            )
            lines.append(amount("Reserves left out", "rejected_reserves") + f"  (rejected rows: {count:,}{unread})")
        lines += _solvency(result, scale, unit)
    if verdict := result.compression:
        lines += [
            f"Model points: {verdict['points']:,} by {verdict['method']}, against {verdict['reference']} "
            f"over {verdict['scenarios']:,} scenarios",
            f"  {'Best estimate':<24}{_error(verdict['error']):>16}",
            f"  {'Worst stress':<24}{_error(verdict['stress_error']):>16}",
            f"  {'Validation':<24}{'passed' if verdict['passed'] else 'FAILED':>16}",
        ]
    for row in result.recommendations:
        kind, met = "induced" if row["induced"] else "ordinary", "" if row["passed"] else ", which fails a threshold"
        lines.append(
            f"Recommended for {kind} points: {row['method']} with {row['points']:,}{met} "
            f"(worst stress {_error(row['error'])})"
        )
    if result.validation:
        lines.append(f"Validation: {result.validation}")
    if result.report:
        lines.append(f"Report: {result.report}")
    return "\n".join([*lines, f"Warehouse: {result.database}"])


def _solvency(result: Refresh, scale: float, unit: str) -> Iterator[str]:
    def cell(value: float | None, form: str, scale: float = 1.0) -> str:
        return f"{'n/a' if value is None else format(value / scale, form):>16}"

    if regimes := result.solvency:
        yield f"{f'Solvency II ({unit})':<26}" + "".join(f"{row['rules'] + ' rules':>16}" for row in regimes)
        for label, name in (("Own funds", "own_funds"), ("Risk margin", "risk_margin"), ("SCR", "scr"), ("MCR", "mcr")):
            yield f"  {label:<24}" + "".join(cell(row[name], "z,.2f", scale) for row in regimes)
        yield f"  {'Ratio':<24}" + "".join(cell(row["ratio"], "z.1%") for row in regimes)
    if result.orsa:
        yield "ORSA: the lowest ratio after today"
        for path in dict.fromkeys(row["stress"] for row in result.orsa):
            later = [row for row in result.orsa if row["stress"] == path and row["year"] and row["ratio"] is not None]
            ratios = ([row["ratio"] for row in later if row["rules"] == regime["rules"]] for regime in regimes)
            yield f"  {path:<24}" + "".join(cell(min(each, default=None), "z.1%") for each in ratios)
    if found := result.nested:
        low, high = (cell(found[end], "z,.2f", scale).strip() for end in ("low", "high"))
        label = f"One-year loss at {100 * found['level']:g}%"
        yield f"{label:<26}{cell(found['loss'], 'z,.2f', scale)}  ({found['confidence']:.0%} interval: {low} to {high})"


def _error(error: float) -> str:
    return f"{error:.4%}" if abs(error) >= 1e-6 else f"{error:.1e}"


def print_table(result: "DuckDBPyRelation") -> None:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else UNLIMITED_WIDTH
    result.show(max_rows=TABLE_ROWS, max_width=width)


def print_csv(result: "DuckDBPyRelation") -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(result.columns)
    writer.writerows(result.iter_rows())


def print_json(result: "DuckDBPyRelation") -> None:
    names = result.columns
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"JSON needs distinct column names: rename {', '.join(sorted(repeated))} with AS.")
    rows = (json.dumps(_plain(dict(zip(names, row, strict=True))), default=str) for row in result.iter_rows())
    print("[" + ",\n ".join(rows) + "]")


PRINTERS = {"table": print_table, "csv": print_csv, "json": print_json}


def _plain(value: Any) -> Any:
    """JSON has no decimal type, and no NaN or infinity: those two become text."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Decimal):
        return float(value)
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
