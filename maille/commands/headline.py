"""The figures that `maille refresh` prints."""

from collections.abc import Iterator, Mapping, Sequence

from maille.api.refresh import Refresh, Row
from maille.warehouse.text import counted

REJECTED = {"protection": "protection_rejected_rows", "borrower": "loan_rejected_rows"}
IN_FUNDS = "best_estimate_protection"
OPTIONAL_ASSETS = {"hedges": "  of which hedges", "recoverables": "Recoverables"}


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
            *_data(result, "savings"),
            amount("Assets", "assets"),
            *(amount(label, name) for name, label in OPTIONAL_ASSETS.items() if name not in result.unused),
            amount("Reserves", "reserves"),
            amount("Best estimate", "best_estimate") + error("best_estimate_error", scale, ",.2f"),
            amount("  of which FDB", "fdb"),
            amount("  of which TVOG", "tvog"),
            *[amount("  of which protection", IN_FUNDS)] * (IN_FUNDS not in result.unused),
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
        lines += [*_solvency(result, scale, unit), *_decisions(result, scale, unit)]
    if verdict := result.compression:
        lines += [
            f"Model points: {verdict['points']:,} by {verdict['method']}, against {verdict['reference']} "
            f"over {verdict['scenarios']:,} scenarios",
            *([] if result.valuation else _data(result, "savings")),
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
    lines += [*_protection(result), *_borrower(result), *_products(result), *_experience(result)]
    if result.close:
        lines.append(f"Closed: {result.close}")
    if result.board_notes:
        lines.append(f"Board note: {' and '.join(map(str, result.board_notes))}")
    if result.validation:
        lines.append(f"Validation: {result.validation}")
    if result.report:
        lines.append(f"Report: {result.report}")
    return "\n".join([*lines, f"Warehouse: {result.database}"])


def _data(result: Refresh, line: str) -> list[str]:
    """Return the lines that name the contracts behind some figures, their date, and the rows that they leave out."""
    rejected = result.rejected.get(REJECTED.get(line, ""))
    data = [f"  At {result.valuation_date}, on {result.data[line]}"] if line in result.data else []
    return [*data, f"  Rejected rows: {rejected}"] if rejected else data


def _solvency(result: Refresh, scale: float, unit: str) -> Iterator[str]:
    if regimes := result.solvency:
        yield f"{f'Solvency II ({unit})':<26}" + "".join(f"{row['rules'] + ' rules':>16}" for row in regimes)
        if result.joined:
            yield f"  Savings with {' and '.join(result.joined)}"
        for label, name in (("Own funds", "own_funds"), ("Risk margin", "risk_margin"), ("SCR", "scr"), ("MCR", "mcr")):
            yield f"  {label:<24}" + "".join(_cell(row[name], "z,.2f", scale) for row in regimes)
        yield f"  {'Ratio':<24}" + "".join(_cell(row["ratio"], "z.1%") for row in regimes)
        yield f"  {'  +/- one standard error':<24}" + "".join(_cell(row["ratio_error"], ".1%") for row in regimes)
        yield f"  {'Ratio without the PPE':<24}" + "".join(_cell(row["ratio_without_ppe"], "z.1%") for row in regimes)
    if stresses := [row for row in result.solvency_sensitivities if row["position"]]:
        yield "The ratio after each instant stress"
        for name in dict.fromkeys(row["stress"] for row in stresses):
            yield f"  {name:<24}" + "".join(_cell(row["ratio"], "z.1%") for row in stresses if row["stress"] == name)
    if result.orsa:
        yield "ORSA: the lowest ratio after today"
        for path in dict.fromkeys(row["stress"] for row in result.orsa):
            later = [row for row in result.orsa if row["stress"] == path and row["year"] and row["ratio"] is not None]
            for label, name in ((path, "ratio"), ("  without the PPE", "ratio_without_ppe")):
                ratios = ([row[name] for row in later if row["rules"] == regime["rules"]] for regime in regimes)
                yield f"  {label:<24}" + "".join(_cell(min(each, default=None), "z.1%") for each in ratios)
    if found := result.nested:
        low, high = (_cell(found[end], "z,.2f", scale).strip() for end in ("low", "high"))
        label = f"One-year loss at {100 * found['level']:g}%"
        interval = f"{found['confidence']:.0%} interval: {low} to {high}"
        yield f"{label:<26}{_cell(found['loss'], 'z,.2f', scale)}  ({interval})"


def _decisions(result: Refresh, scale: float, unit: str) -> Iterator[str]:
    def header(title: str, *names: str) -> str:
        return f"{title:<26}" + "".join(f"{name:>16}" for name in names)

    if rows := result.decisions.get("alternatives"):
        for rules in dict.fromkeys(row["rules"] for row in rows):
            yield header(f"Alternatives, {rules} rules", "Ratio", "Worst ratio", "Shareholders", "Planned profit")
            for row in (row for row in rows if row["rules"] == rules):
                ratios = "".join(_cell(row[name], "z.1%") for name in ("ratio", "worst_ratio"))
                amounts = "".join(_cell(row[name], "z,.2f", scale) for name in ("shareholder_value", "planned_profit"))
                yield f"  {row['alternative']:<24}{ratios}{amounts}"
    if rows := result.decisions.get("allocation_frontier"):
        best = [row for row in rows if row["efficient"]]
        yield f"Allocation frontier: {len(best):,} of {len(rows):,} allocations are efficient"
        gains = [row for row in best if min(row["ratio_change"] or 0, row["expected_profit_change"]) > 0]
        yield f"  {len(gains):,} of those beat today's target on both the ratio and the expected profit"
    for row in result.decisions.get("duration_gap", ()):
        yield f"{'Duration gap (years)':<26}{_cell(row['duration_gap'], 'z.2f')}"
    if rows := result.decisions.get("new_business_value"):
        yield header(f"New business ({unit})", "Premiums", "Value", "Margin", "Return")
        for row in rows:
            amounts = "".join(_cell(row[name], "z,.2f", scale) for name in ("premiums", "value"))
            yield f"  {row['product']:<24}{amounts}{_cell(row['margin'], 'z.2%')}{_cell(row['irr'], 'z.1%')}"


def _amounts(title: str, rows: Sequence[Row], labels: Mapping[str, str], data: Sequence[str] = ()) -> Iterator[str]:
    """Yield the totals of some columns, by their labels."""
    totals = {label: sum(row[name] for row in rows) for name, label in labels.items()}
    scale, unit = money_unit(max(map(abs, totals.values())))
    yield f"{title} ({unit})"
    yield from data
    yield from (f"  {label:<24}{total / scale:>z16,.2f}" for label, total in totals.items())


def _protection(result: Refresh) -> Iterator[str]:
    if result.protection:
        labels = {"yearly_premiums": "Yearly premiums", "reserve": "Reserves", "bel": "BEL", "pvfp": "PVFP"}
        yield from _amounts(
            "Protection, on the risk-free curve", result.protection, labels, _data(result, "protection")
        )
    data = [] if result.protection else _data(result, "protection")  # it is said once
    if options := result.protection_options:
        labels = {"bel": "BEL", "tvog": "  of which TVOG", "pvfp": "PVFP"}
        yield from _amounts("Protection, over the scenarios", [options], labels, data)
    if (result.protection or options) and result.valuation and IN_FUNDS not in result.unused:
        yield "  These figures count again, apart from their fund, the contracts that are in the valuation above"
    if result.ifrs17:
        labels = {"bel": "BEL", "risk_adjustment": "Risk adjustment", "csm": "CSM", "loss_component": "Loss component"}
        if any(group["claims_outstanding"] for group in result.ifrs17):
            labels |= {"claims_outstanding": "Incurred claims", "claims_risk_adjustment": "Their risk adjustment"}
        yield from _amounts(f"IFRS 17, in {counted(len(result.ifrs17), 'group')}", result.ifrs17, labels, data)
    if held := result.ifrs17_reinsurance:
        labels = {"asset": "Asset", "csm": "  of which CSM", "loss_recovery": "  of which loss recovery"}
        yield from _amounts(f"IFRS 17, reinsurance held in {counted(len(held), 'group')}", held, labels)
    if points := result.protection_points:
        yield f"Protection model points: {points['points']:,} by {points['method']}"
        yield from data
        yield f"  {'BEL and PVFP':<24}{_error(points['error']):>16}"
        yield f"  {'Worst stress':<24}{_error(points['stress_error']):>16}"
        yield f"  {'Options, risk and CSM':<24}{_error(points['margin_error']):>16}"
        yield f"  {'Validation':<24}{'passed' if points['passed'] else 'FAILED':>16}"


def _borrower(result: Refresh) -> Iterator[str]:
    if loans := result.borrower:
        labels = {
            "insured_capital": "Insured capital",
            "best_estimate": "Best estimate",
            "premiums": "Premiums to the end",
            "claims": "Claims to the end",
            "result": "Result to the end",
        }
        yield from _amounts(
            f"Borrower insurance, on {counted(loans['loans'], 'loan')}", [loans], labels, _data(result, "borrower")
        )
        for label, name in (("Loss ratio", "loss_ratio"), ("Margin", "margin")):
            yield f"  {label:<24}{_cell(loans[name], 'z.1%')}"


def _products(result: Refresh) -> Iterator[str]:
    for name, flows in result.products.items():
        values = {row["flow"]: row["present_value"] for row in flows}
        labels = {row["flow"]: f"{row['flow']} ({row['direction']})" for row in flows} | {
            "best_estimate": "Best estimate"
        }
        values["best_estimate"] = sum(row["best_estimate"] for row in flows)
        yield from _amounts(f"Present values of {name}", [values], labels, _data(result, name))


def _experience(result: Refresh) -> Iterator[str]:
    if totals := [row for row in result.experience if row["sex"] is row["segment"] is row["age_band"] is None]:
        yield f"{'Experience':<26}{'Events':>16}{'Over expected':>16}"
        for row in totals:
            yield f"  {row['risk']:<24}{_cell(row['events'], ',.0f')}{_cell(row['ratio'], '.1%')}"


def _cell(value: float | None, form: str, scale: float = 1.0) -> str:
    return f"{'n/a' if value is None else format(value / scale, form):>16}"


def _error(error: float | None) -> str:
    if error is None:
        return "n/a"
    return f"{error:.4%}" if abs(error) >= 1e-6 else f"{error:.1e}"
