"""`maille diff`."""

import json
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from maille.api import runs
from maille.commands.headline import money_unit
from maille.commands.options import Config, Overrides, Warehouse
from maille.warehouse.storage.store import DEFAULT_FOLDER

if TYPE_CHECKING:
    from maille.api.comparison import Comparison


def diff(
    before: Annotated[
        str | None, typer.Argument(help="A snapshot, a close or a run's number. By default, the previous one.")
    ] = None,
    after: Annotated[str | None, typer.Argument(help="Likewise. By default, the published run.")] = None,
    output: Annotated[
        Literal["text", "json", "csv"], typer.Option("--format", help="How to print it. csv is the analysis of change.")
    ] = "text",
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
) -> None:
    """Show what changed between two runs: inputs and settings, the ratio and its bridge, and the best estimate."""
    comparison = runs.diff(before, after, config=config, set=overrides or (), warehouse=warehouse)
    if output == "csv":
        print(comparison.analysis_of_change.write_csv(), end="")
    elif output == "json":
        content = {
            "before": comparison.before,
            "after": comparison.after,
            "changes": [dict(zip(("name", "before", "after"), change, strict=True)) for change in comparison.changes],
            "figures": comparison.figures.to_dicts(),
            "analysis_of_change": comparison.analysis_of_change.to_dicts(),
            "solvency": comparison.solvency.to_dicts(),
            "bridge": comparison.bridge.to_dicts(),
        }
        print(json.dumps(content, indent=1, default=str))
    else:
        print(*_text(comparison), sep="\n")


def _text(comparison: "Comparison") -> list[str]:
    scale, unit = money_unit(comparison.figures["after"][0])
    names = (comparison.before, comparison.after)
    names = names if max(map(len, names)) < 18 and names[0] != names[1] else ("Before", "After")
    lines = [f"From {comparison.before} to {comparison.after}", "", "What changed"]
    lines += [f"  {name}: {before} -> {after}" for name, before, after in comparison.changes] or ["  nothing"]
    lines += _capital(comparison, names, scale, unit)

    lines += ["", f"{f'Figures ({unit})':<30}{names[0]:>18}{names[1]:>18}{'Change':>18}"]
    for figure, *values in comparison.figures.iter_rows():
        form, divisor = (">z18.4%", 1.0) if figure == "leakage" else (">z18,.2f", scale)
        lines.append(f"  {figure:<28}" + "".join(" " * 18 if v is None else f"{v / divisor:{form}}" for v in values))

    lines += ["", f"{f'Analysis of change ({unit})':<48}{'Change':>18}{'Best estimate':>18}"]
    steps = (
        comparison.analysis_of_change.select("step", "change", "best_estimate")
        .group_by("step", maintain_order=True)
        .sum()
    )
    for step, change, best_estimate in steps.iter_rows():
        moved = "" if step in ("opening", "closing") else f"{change / scale:z,.2f}"
        lines.append(f"  {step:<46}{moved:>18}{best_estimate / scale:>z18,.2f}")
    return lines


def _capital(comparison: "Comparison", names: tuple[str, str], scale: float, unit: str) -> list[str]:
    def shown(figure: str, value: float | None, width: int) -> str:
        if value is None:
            return " " * width
        return f"{value:>z{width}.1%}" if figure.startswith("ratio") else f"{value / scale:>z{width},.2f}"

    lines = []
    for (rules,), figures in comparison.solvency.partition_by("rules", as_dict=True).items():
        lines += ["", f"{f'{rules} rules ({unit})':<30}{names[0]:>18}{names[1]:>18}{'Change':>18}"]
        lines += [f"  {name:<28}" + "".join(shown(name, each, 18) for each in row) for _, name, *row in figures.rows()]
        steps = [row for row in comparison.bridge.iter_rows(named=True) if row["rules"] == rules]
        lines += [f"{'  Its bridge':<30}{'Own funds':>18}{'SCR':>18}{'Ratio':>18}"] * bool(steps)
        for row in steps:
            suffix = "" if row["step"] in ("opening", "closing") else "_change"
            cells = (shown(name, row[name + suffix], 18) for name in ("own_funds", "scr", "ratio"))
            lines.append(f"    {row['step']:<26}{''.join(cells)}")
    return lines
