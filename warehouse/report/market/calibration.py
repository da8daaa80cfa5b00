"""The parameters of the scenarios' models, and the rate model's fit to swaptions."""

import math
from collections.abc import Iterator, Sequence

from maille.warehouse.report.elements import charts
from maille.warehouse.report.elements.numbers import number
from maille.warehouse.report.elements.parts import Cell, Chart, Figure, Grid, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row
from maille.warehouse.text import counted

BASIS_POINT = 1e-4
MODELS = {"hull_white": "Hull-White", "vasicek": "Vasicek", "market_model": "Market model"}
COLOURS = (charts.AMBER, charts.TEAL, charts.NAVY)


def _parts(run: ReportData) -> Iterator[Part]:
    quotes = run.table("swaption_fit")
    priced = [row for row in quotes if row["model_volatility"] is not None]
    parameters = run.table("scenario_parameters")
    if priced:
        yield from _fit(run, priced, len(quotes))
    elif parameters:
        yield Note("The rate model's volatilities are not fitted to market prices: market.swaptions is not set.")
    if gaps := run.table("vasicek_fit"):
        yield _vasicek(gaps[: run.settings["scenarios.years"] + run.settings["scenarios.maturities"]])
    if parameters:
        rows: list[list[Cell]] = [
            [row["setting"], number(row["value"], ".4g"), row["unit"], row["origin"]] for row in parameters
        ]
        yield Grid("Parameters of the scenarios", "", ["Setting", "Value", "Unit", "Origin"], rows, folded=True)


def _fit(run: ReportData, rows: Sequence[Row], quoted: int) -> Iterator[Part]:
    errors = [_error(row) for row in rows]
    worst = max(rows, key=lambda row: abs(_error(row)))
    model = MODELS[run.settings["scenarios.rate_model"]]
    mean = math.sqrt(sum(error**2 for error in errors) / len(errors))
    yield Figure("Swaptions fitted", number(len(rows)), "", f"{model}, of {counted(quoted, 'quote')}")
    yield Figure("Typical error", number(mean, ".1f", BASIS_POINT), "bp", "Root mean square, in normal volatility")
    yield Figure(
        "Largest error",
        number(_error(worst), "+.1f", BASIS_POINT),
        "bp",
        f"Expiry {worst['expiry']:.3g}, tenor {worst['tenor']:.3g}, in years",
    )

    # Of each swaption, the strike that is nearest the money.
    nearest = {(r["expiry"], r["tenor"]): r for r in sorted(rows, key=lambda row: -abs(row["strike_offset"]))}
    tenors = sorted({tenor for _, tenor in nearest})
    shown = dict(zip(sorted({tenors[0], min(tenors, key=lambda t: abs(t - 10)), tenors[-1]}), COLOURS, strict=False))
    market, fitted = (
        {
            colour: [(key[0], row[name] / BASIS_POINT) for key, row in sorted(nearest.items()) if key[1] == tenor]
            for tenor, colour in shown.items()
        }
        for name in ("market_volatility", "model_volatility")
    )
    table: list[list[Cell]] = [
        [
            *(number(row[name], ".3g") for name in ("expiry", "tenor")),
            number(row["strike_offset"], "+.0f", BASIS_POINT),
            *(number(row[name], ".1f", BASIS_POINT) for name in ("market_volatility", "model_volatility")),
            number(_error(row), "+.1f", BASIS_POINT),
        ]
        for row in rows
    ]
    yield Chart(
        Grid(
            "Normal volatility of swaptions: the market as dots, the model as lines",
            "basis points",
            ["Expiry, years", "Tenor, years", "Strike less forward", "Market", "Model", "Error"],
            table,
            note="The chart shows up to three tenors, at the strike nearest the money. The table has them all.",
        ),
        charts.dots_and_lines(market, fitted, "Expiry, in years"),
        {f"{tenor:.3g}-year swap": colour for tenor, colour in shown.items()},
    )


def _vasicek(rows: Sequence[Row]) -> Chart:
    series = {"spot_rate": ("Curve", charts.NAVY), "model_rate": ("Vasicek", charts.AMBER)}
    return Chart(
        Grid(
            "Spot rates of the curve, and of Vasicek's model before any shift",
            "% a year",
            ["Maturity", "Curve", "Vasicek", "Gap"],
            [[str(row["maturity"]), *(number(row[name], ".3f", 0.01) for name in (*series, "gap"))] for row in rows],
        ),
        charts.fan(
            [row["maturity"] for row in rows],
            {},
            {colour: [row[name] * 100 for row in rows] for name, (_, colour) in series.items()},
        ),
        dict(series.values()),
    )


def _error(row: Row) -> float:
    return float(row["model_volatility"] - row["market_volatility"])


SECTION = Section(
    "Calibration",
    "The scenarios value guarantees as the market would only if their model gives the market's prices of options. An "
    "error is the model's volatility less the market's: above zero, the model prices that option too high.",
    ("scenario_parameters", "swaption_fit", "vasicek_fit"),
    _parts,
)
