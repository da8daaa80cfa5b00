import hashlib
import sys

import polars as pl
import pytest

import maille
from maille.cli import main
from maille.warehouse.report import write
from maille.warehouse.report.elements.parts import Note, Section
from tests.helpers import mixed_contracts
from tests.warehouse.report.cases import EDGES, FUNDS, HOSTILE, publish, twenty_funds
from tests.warehouse.report.drawings import MISFITS

CELLS = """(rows) => rows.map((row) => [...row.cells].map(
    (cell) => cell.querySelector("data") ? Number(cell.querySelector("data").value) : cell.textContent
))"""


def report(folder, label=None):
    with maille.connect(folder, label) as connection:
        write.write_report(connection, folder / "report.html")
    return folder / "report.html"


def rows(folder, query):
    with maille.connect(folder) as connection:
        return [list(row) for row in connection.sql(query).fetchall()]


def visit(page, path):
    """Open the report and all its tables, and check what must hold of any report."""
    events = []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    page.goto(path.as_uri())
    page.eval_on_selector_all("details", "(all) => all.forEach((details) => details.open = true)")

    assert page.locator("script, img, [onerror], iframe").count() == 0
    assert page.evaluate(MISFITS) == []
    assert not {"nan", "inf", "None", "NaN", "undefined"} & set(page.inner_text("body").replace("%", "").split())
    charts = page.eval_on_selector_all(
        ".chart",
        """(all) => all.map((chart) => ["h3", ".unit", "svg :is(rect, polyline)", "tbody data"].map((selector) =>
            [...chart.querySelectorAll(selector)].some((part) => part.getBoundingClientRect().width > 0)))""",
    )
    assert len(charts) >= 9
    assert charts == [[True] * 4] * len(charts)
    assert events == [path.as_uri()]


def table(page, title):
    """The rows under that title, with numbers at full precision."""
    named = page.locator(f'figure:has(h3:text-is("{title}")), details:has(> summary:text-is("{title}"))')
    return named.locator("tbody tr, tfoot tr").evaluate_all(CELLS)


def near(row):
    return [cell if isinstance(cell, str) else pytest.approx(cell, rel=1e-9, abs=1e-6) for cell in row]


def tile(page, label):
    return page.locator(f'.figure:has(h3:text-is("{label}"))')


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    folder = publish(tmp_path_factory.mktemp("many"), *twenty_funds())
    report(folder)
    return folder


def test_twenty_funds_with_hostile_names_fit_the_page_and_stay_text(page, many):
    visit(page, many / "report.html")
    assert len(page.locator("section").all()) == sum(not section.on_demand for section in write.SECTIONS)
    assert {row[0] for row in table(page, "By fund")} == {*FUNDS, "All funds"}
    for title in ("Reserves by fund", "Reserves by segment"):
        assert set(HOSTILE) <= set(page.locator(f'[aria-label="{title}"] text').all_text_contents())
    assert HOSTILE[0] in page.locator("#sensitivities svg text").all_text_contents()
    assert str(many) not in page.content()

    # The funds that have no bar of their own are all in the last one.
    [[others]] = rows(many, "select sum(reserves) from (from valuation order by reserves desc offset 11)")
    drawn = page.locator('[aria-label="Reserves by fund"] text').all_text_contents()
    assert (drawn[-2], drawn[-1]) == ("The 9 others", f"{others / 1e3:,.0f}")

    page.reload()
    summary = page.locator("#run-off summary").first
    assert not page.locator("#run-off table").first.is_visible()
    summary.click()
    assert page.locator("#run-off table").first.is_visible()

    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    page.set_viewport_size({"width": 703, "height": 1000})  # A4 within its margins
    page.emulate_media(media="print")
    assert page.evaluate(MISFITS) == []
    assert page.get_by_text("the ECB's target").evaluate("(cell) => cell.checkVisibility()")


def test_the_figures_are_the_warehouses(page, many):
    page.goto((many / "report.html").as_uri())
    [[assets, best, error, reserves]] = rows(
        many, "select assets, best_estimate, best_estimate_error, reserves from company_valuation"
    )
    tiles = {"Assets": assets, "Best estimate": best, "Assets less best estimate": assets - best, "Reserves": reserves}
    for label, value in tiles.items():
        assert f"{value / 1e3:,.0f}\nEUR thousand" in tile(page, label).inner_text()
    assert f"± {error / 1e3:,.0f} Monte Carlo error" in tile(page, "Best estimate").inner_text()
    for title in ("What the best estimate is made of", "Where the rest of the assets goes"):
        *parts, total = [amount for _, amount in table(page, title)]
        assert sum(parts) == pytest.approx(total)
    for title in ("Assets", "Liabilities and shareholder value"):
        assert table(page, title)[-1] == near(["Total", assets, 1])
    assert table(page, "Reserves by age, in years")[-1][4] == pytest.approx(best)

    # From the detailed tables, which the report does not read.
    columns = "assets, reserves, best_estimate, best_estimate_error, fdb, tvog, shareholder_value, tax, leakage"
    mean = "select year::text, {} from cash_flows where scenario > 0 group by year order by year::int".format
    flows = ("deaths", "lapses", "partial_lapses", "maturities", "expenses")
    queries = {
        "By fund": f"(select fund, {columns} from valuation order by assets desc)"
        f" union all select 'All funds', {columns} from company_valuation",
        "Mean payments in each year": mean(", ".join(f"sum({flow}) / 32" for flow in (*flows, " + ".join(flows)))),
        "Mean reserves at the end of each year": "select '0', sum(euro_reserve), sum(unit_reserve),"
        " sum(euro_reserve + unit_reserve) from contracts union all"
        f" ({mean('sum(euro_reserve) / 32, sum(unit_reserve) / 32, sum(euro_reserve + unit_reserve) / 32')})",
        "Rate credited on euro reserves": "select year::text, p05, p25, p50, p75, p95, mean, central"
        " from company_flow_quantiles where measure = 'credited_rate' order by year::int",
        "Change in assets less best estimate": f"select description, assets - {assets}, best_estimate - {best},"
        f" best_estimate / {best} - 1, net_assets_change, change_error from company_sensitivities where position > 0",
        "Assumptions and their origins": "select setting, value, unit, origin from assumptions",
    }
    for title, query in queries.items():
        assert table(page, title) == [near(row) for row in rows(many, query)], title
    [[ppe]] = rows(many, "select sum(ppe) from funds")
    assert table(page, "Profit-sharing reserve (PPE) at the end of each year")[0] == near(["0", *[ppe] * 7])

    # Bars are drawn to scale, and on one scale for both sides of the balance sheet.
    widths = page.locator("#economic-balance-sheet rect").evaluate_all(
        "(bars) => bars.map((bar) => bar.getBBox().width)"
    )
    amounts = rows(many, "select abs(sum(amount)) from economic_balance_sheet group by position order by position")
    assert widths == pytest.approx([amount / amounts[0][0] * widths[0] for [amount] in amounts], abs=0.02)

    headline = page.inner_text("#headline-figures")
    assert "leaves out 2 rejected rows, with reserves of EUR 2,468." in headline
    assert ("assets are synthetic" in headline, "contracts are synthetic" in headline) == (True, False)
    rejected = [[HOSTILE[0], 1, 1234], ["Of no fund above", 1, 1234], ["All funds", 2, 2468]]
    assert table(page, "Left out of these figures") == rejected
    assert table(page, "Control totals") == [["All funds", "Rows", 200, 200, 2, 0, 0]]
    assert table(page, "Findings in the contracts")[0][1:4] == ["Rejected", 2, 2468]

    checks = rows(many, "select if(passed, 'Passed', 'Failed'), gap, tolerance, place from checks")
    assert sorted(row[1:] for row in table(page, "Checks")) == sorted(checks)
    assert table(page, "Checks")[0][1] == "Failed"
    warnings = rows(many, "from notices where level = 'warning'")
    assert page.locator("#checks-and-warnings .note.warning").count() == len(warnings)
    assert len(table(page, "Notes")) == len(rows(many, "from notices where level = 'note'"))

    [[code]] = rows(many, "select code_hash from runs")
    file = many / "R&D portfolio.file.parquet"
    assert ["Hash of the code", code] in table(page, "The run")
    assert table(page, "Input files") == [["portfolio.file", file.name, hashlib.sha256(file.read_bytes()).hexdigest()]]
    settings = dict(table(page, "Settings"))
    assert (settings["scenarios.count"], settings["portfolio.file"]) == ("32", file.name)
    assert len(settings) == len(rows(many, "from settings where value not in ('null', '{}', '[]')"))


@pytest.mark.thorough
def test_extreme_portfolios_fit_the_page(page, tmp_path):
    phrases = {
        "one_contract_one_year_one_batch": ["1 fund · 1 scenario over 1 year", "1 contract", "3,000", "Error unknown"],
        "units_only": ["no rate is credited", "values no sensitivity", "No control total was given"],
        "guarantees_only_and_negative_own_funds": ["900,000.0", "Only the guarantees", "value\t\N{MINUS SIGN}"],
    }
    for case, inputs in EDGES.items():  # in one browser, which is slow to start
        visit(page, report(publish(tmp_path / case, *inputs)))
        text = page.inner_text("body")
        assert [phrase for phrase in phrases[case] if phrase not in text] == [], case
        assert "leaves out" not in text
        assert ("assets are synthetic" in text) == case.startswith("one_contract")
        assert table(page, "By fund") == []


@pytest.fixture
def command(monkeypatch, capfd):
    def run(folder, *arguments):
        capfd.readouterr()
        monkeypatch.setattr(sys, "argv", ["maille", "report", "--warehouse", *map(str, (folder, *arguments))])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capfd.readouterr()

    return run


def test_a_snapshot_is_reported_from_its_own_tables_and_missing_sections_are_named(command, tmp_path):
    settings = {"portfolio.size": 20, "scenarios.count": 2, "scenarios.years": 2}
    publish(tmp_path, settings=settings, selection=["valuation"], label="Q4")
    publish(tmp_path, settings=settings | {"portfolio.size": 30}, selection=["economic_balance_sheet"])

    assert command(tmp_path, "--label", "Q4") == (0, f"{tmp_path / 'report-Q4.html'}\n", "")
    snapshot = (tmp_path / "report-Q4.html").read_text(encoding="utf-8")
    for phrase in (
        "20 synthetic contracts",
        "snapshot Q4",
        "contracts are synthetic",
        "Left out: Economic balance sheet",
    ):
        assert phrase in snapshot
    assert 'id="economic-balance-sheet"' not in snapshot
    assert not (tmp_path / "report.html").exists()

    assert command(tmp_path, "--set", "portfolio.size=7") == (0, f"{tmp_path / 'report.html'}\n", "")
    latest = (tmp_path / "report.html").read_text(encoding="utf-8")
    for phrase in ("30 synthetic contracts", 'id="economic-balance-sheet"', "Left out: Sensitivities"):
        assert phrase in latest

    refusals = {
        ("--label", "Q5"): "no snapshot named Q5",
        ("--label", "Q4", "--out", tmp_path / "report.html"): "report of the published run",
        ("--out", tmp_path / "maille.duckdb"): "ends in .html",
        ("--out", tmp_path / "absent" / "report.html"): "Choose another --out",
        ("--set", "portfolio.sise=7"): "portfolio.size",
    }
    for arguments, phrase in refusals.items():
        code, out, err = command(tmp_path, *arguments)
        assert (code, out, phrase in err) == (2, "", True), err
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == latest


def test_with_no_valuation_the_message_says_what_to_run(command, tmp_path):
    for folder in (tmp_path / "absent", publish(tmp_path / "curve", selection=["yield_curve"])):
        code, _, err = command(folder)
        assert (code, "Run `maille refresh`" in err) == (2, True)
        assert not (folder / "report.html").exists()
    assert not (tmp_path / "absent").exists()


def test_a_failure_leaves_the_last_report(many, monkeypatch):
    before = (many / "report.html").read_bytes()
    # A lone surrogate cannot be encoded, so this fails while the file is being written.
    monkeypatch.setattr(write, "SECTIONS", (Section("\ud800", "", (), lambda run: [Note("")]),))
    with pytest.raises(UnicodeEncodeError):
        report(many)
    assert [path.read_bytes() for path in many.glob("report*")] == [before]


def test_what_a_reinsurer_takes_is_not_shown_as_leakage(page, tmp_path):
    contracts = mixed_contracts(20).with_columns(fund=pl.Series(["ceded", "kept"] * 10))
    put = {"kind": "put", "notional": 50_000, "strike": 0.9, "years": 3}  # for the widest table by fund
    terms = {"assumptions.quota_shares.ceded.share": 0.3, "investment.hedges.kept": [put]}
    visit(page, report(publish(tmp_path, contracts, terms)))
    [[recoverables, leakage]] = rows(tmp_path, "select recoverables, leakage * assets from company_valuation")
    shown = dict(table(page, "Where the rest of the assets goes"))
    assert abs(recoverables) > 1
    assert [shown["Ceded to the reinsurer"], abs(shown["Leakage"])] == near([-recoverables, abs(leakage)])
    assert table(page, "By fund")[-1][3] == pytest.approx(recoverables)
