"""The board note, and the parts of it that the report and the workbook share."""

import ast
import html
import re
import shutil
import sys
from datetime import date
from pathlib import Path
from string import Formatter
from typing import get_args

import openpyxl
import polars as pl
import pytest
from pytest import approx

import maille
from maille.assets.holdings import from_files
from maille.assets.settings.stresses import Stress
from maille.cli import main
from maille.warehouse.export.files import export_tables
from maille.warehouse.report.board import warnings
from maille.warehouse.report.board.note import write_board_note
from maille.warehouse.report.elements import charts, words
from maille.warehouse.report.elements.language import ENGLISH, FRENCH, LANGUAGES, Phrase
from maille.warehouse.report.elements.numbers import number, percent
from maille.warehouse.report.elements.run import ReportData
from maille.warehouse.report.solvency import balance_sheet
from maille.warehouse.report.write import write_report
from maille.warehouse.schema.solvency.bridge import STEPS
from maille.warehouse.schema.solvency.regimes import in_force_first
from maille.warehouse.storage.store import Store
from tests.warehouse.report import board_cases as cases
from tests.warehouse.report.board_cases import M, add_bridge, add_closes, add_sensitivities
from tests.warehouse.report.cases import HOSTILE
from tests.warehouse.report.drawings import MISFITS, marks

ROOT = Path(__file__).parents[3]
SETTINGS = {
    "valuation_date": "2026-03-31",
    "market.extrapolation": "smith-wilson",
    "solvency.volatility_adjustment_2027": 0.002,
    "allow_synthetic": True,
    "protection.size": 30,
    "scenarios.count": 32,
    "scenarios.years": 8,
    "sensitivities.enabled": False,
    "solvency.symmetric_adjustment": 0,
    "solvency.admissible_ppe_share": 0.7,
}


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    """A close of savings that lack most terms, with protection joined, on a curve that the 2027 rules change."""
    folder = tmp_path_factory.mktemp("board")
    stock = {"age": [45, 60, 75], "seniority": 6, "euro_reserve": 5e8, "unit_reserve": 1e8, "policy_count": 10_000}
    pl.DataFrame(stock).write_csv(folder / "stock.csv")
    pl.DataFrame({"maturity": range(1, 21), "zero_rate": 0.02}).write_csv(folder / "curve.csv")
    settings = SETTINGS | {"portfolio.file": folder / "stock.csv", "market.curve": folder / "curve.csv"}
    maille.close("solvency", set=settings, warehouse=folder / "warehouse", quiet=True)
    return folder / "warehouse"


@pytest.fixture
def connection(closed):
    """That close with round figures: own funds of 185 million, and an SCR of 100, or 125 under the 2027 rules."""
    with cases.in_memory(closed) as copy:
        copy.execute("update solvency set own_funds = 185e6, scr = if(rules = '2016', 100e6, 125e6)")
        copy.execute("update solvency set ratio = own_funds / scr, ratio_error = 0.012, mcr_own_funds = 2 * mcr")
        for table in ("solvency_bridge", "solvency_sensitivities"):
            cases.withdraw(copy, table)
        yield copy


@pytest.fixture
def note(connection, tmp_path):
    def read(language="en"):
        write_board_note(connection, tmp_path / "note.html", language=language)
        return text_of(tmp_path / "note.html")

    return read


def text_of(path):
    body = re.sub(r"</?(data|code)[^>]*>", "", path.read_text(encoding="utf-8").split("<body>")[1])
    text = html.unescape(re.sub(r"<[^>]+>", " ", body)).replace("\N{MINUS SIGN}", "-")
    return " ".join(text.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'").split())


def lacking(text, *phrases):
    return [phrase for phrase in phrases if phrase not in text]


def notify(connection, *notices):
    connection.execute("delete from notices")
    for table, message, severity in notices:
        row = [table, message, "warning" if severity else "note", severity]
        connection.execute("insert into notices (table_name, message, level, severity) values (?, ?, ?, ?)", row)


def phrases(found):
    if isinstance(found, Phrase):
        yield found
    elif isinstance(found, dict | tuple):
        for each in found.values() if isinstance(found, dict) else found:
            yield from phrases(each)


def fields(text):
    return {name for _, name, *_ in Formatter().parse(text) if name}


def test_neither_language_lacks_a_phrase_or_a_field():
    assert set(Phrase._fields) == set(LANGUAGES) == set(Store("warehouse").board_notes)
    assert set(words.STRESSES) == set(get_args(Stress))
    assert set(words.STEPS) == set(STEPS) - {"opening"}
    found = list(phrases({name: each for name, each in vars(words).items() if name.isupper()}))
    assert len(found) > 150
    assert [phrase for phrase in found if not all(phrase) or fields(phrase.en) != fields(phrase.fr)] == []
    same = {re.sub(r"{\w+}|\W", "", phrase.en) for phrase in found if phrase.en == phrase.fr}
    assert same == {"", "SCR", "Date", "Ratio", "Diversification", "point", "points"}
    assert [part for part, phrase in words.MEANINGS.items() if fields(part) != fields(phrase.en)] == []


def test_french_numbers_dates_and_plurals():
    phrase = Phrase("", "{a} ; {b} : {c}, {d}, {e}, {f}")
    text = FRENCH(
        phrase,
        a=number(1234567.89, ",.1f"),
        b=percent(1.5, 1),
        c=date(2026, 8, 1),
        d=number(None),
        e="1,2.5% : {a}~",
        f=date(2025, 12, 31),
    )
    assert text == "1_234_567,9_; 150,0_%_: 1er août 2026, n.d., 1,2.5% : {a}~, 31 décembre 2025".replace("_", "\xa0")
    counts = [number(value, form) for value, form in ((1, ".0f"), (-1.9, ".1f"), (1.96, ".1f"))]
    assert [[say.is_plural(count) for count in counts] for say in (ENGLISH, FRENCH)] == [
        [False, True, True],
        [False, False, True],
    ]


def test_the_note_tells_the_ratio_its_causes_and_its_worst_shock(connection, note):
    # From 200 over 125, to 200/100, 190/100, 180/100 and 185/100.
    steps = {"model": (0, 0), "rates": (0, -25), "equity": (-11, 0), "spreads": (-9, 0), "experience": (5, 0)}
    add_bridge(connection, steps)
    add_sensitivities(connection)
    assert not lacking(
        note("fr"),
        "Solvabilité au 31 mars 2026",
        "Ratio de solvabilité 185 % Règles de 2016, en vigueur",
        "Fonds propres éligibles 185,0 M€ -15,0 depuis le 31/12/2025",
        "Ratio, règles de 2027 148 % Pro forma : applicables à partir du 30 janvier 2027",
        "couvrent 185,0 % du SCR, soit un excédent de 85,0 M€",
        "Le ratio gagne 25,0 points depuis le 31 décembre 2025, où il s'établissait à 160,0 %",
        "Cette hausse tient à la baisse du SCR : les fonds propres, eux, reculent de 15,0 M€.",
        "Spread des seules OAT +50 pb 167,0",
        "L'erreur de simulation sur le ratio est de ± 1,2 point (",
        "31/12/2025 200,0 125,0 160,0 % 133,3 % 31/03/2026 185,0 100,0 185,0 % 148,0 %",
        "facteur de hausse est l'évolution des taux d'intérêt (+40,0 points : fonds propres 0,0 M€, SCR -25,0 M€), "
        "devant l'écart entre le réel et l'attendu (+5,0 points).",
        "facteur de baisse est l'évolution des marchés d'actions (-11,0 points",
        "Sans effet visible : modèle et méthode.",
        "ne sont pas distingués",
        "(spreads souverains +50 pb) ramène le ratio à 152,3 %. Le SCR reste couvert",  # 166 over 109
        "Actions -25 % 163,0 96,0 169,8 % 1,2 -15,2 0,3",
    )
    english = note()
    assert not lacking(english, "exceed it by EUR 85.0 million", "is up 25.0 points", "Interest rates -50 bp 178.0")
    assert "Unexplained" not in english
    connection.execute("delete from settings where setting = 'solvency_sensitivities.issuers'")
    connection.execute("""insert into settings values ('solvency_sensitivities.issuers', '["Italy"]')""")
    assert "Spread of Italy alone +50 bp" in note()


def test_a_french_note_has_no_english_word_or_number(connection, note):
    add_bridge(connection)
    add_sensitivities(connection)
    french = re.sub(r"maille \d\S*", "", note("fr"))
    assert re.findall(r"\b(?:the|of|and|own|funds|rules|is|EUR|Data)\b|n/a|\d\.\d|\d%", french) == []


@pytest.mark.parametrize(("day", "rules"), [(date(2027, 1, 29), "2016"), (date(2027, 1, 30), "2027")])
def test_the_rules_in_force_lead(connection, note, tmp_path, day, rules):
    assert in_force_first([{"rules": "2016"}, {"rules": "2027"}], day)[0]["rules"] == rules
    connection.execute("update settings set value = ? where setting = 'valuation_date'", [f'"{day}"'])
    add_bridge(connection)
    ratio = {"2016": 1.85, "2027": 1.48}[rules]
    assert not lacking(note(), f"Solvency ratio {ratio:.0%} {rules} rules, in force", f"to {ratio:.1%}, own funds")
    [path] = export_tables(connection, ["scr"], out=tmp_path, warn=print)
    _, _, header, first, error, *_ = openpyxl.load_workbook(path)["Summary"].values
    assert (header[:2], first[:2], error[1]) == ((f"Solvency II, {rules} rules", "In force"), ("Ratio", ratio), 0.012)


def test_a_fall_and_a_shortfall_are_said_first(connection, note):
    connection.execute(
        "update solvency set own_funds = 90e6, ratio = 90e6 / scr, mcr_own_funds = mcr / 2, mcr_ratio = 0.5"
    )
    add_bridge(connection, {"time": (1, 0), "rates": (-31, 0)})
    add_sensitivities(connection, {"base": (0, 0, 0), "rates_up": (0.01, 20, 0), HOSTILE[0]: (0.1, -1, 0)})
    assert not lacking(
        note(),
        "do not cover the SCR: the ratio is 90.0%, and EUR 10.0 million are lacking",
        "(MCR) is not covered: its ratio is 50.0%",
        "it was 120.0% under the same rules. "
        "What lowered the ratio most was the move in interest rates (-31.0 points: own funds EUR -31.0 million,",
        f"The SCR is not covered after: {HOSTILE[0]}.",
    )


def test_what_is_absent_is_one_sentence(connection, note):
    connection.execute("alter table solvency drop column ratio_error")
    text = note()
    assert not lacking(
        text, "no trend yet", "has no bridge: maille close builds", "maille refresh solvency_sensitivities"
    )
    assert "Monte Carlo" not in text
    add_bridge(connection)
    connection.execute("drop table history.solvency")
    assert "missing or damaged" in note()


def test_a_nil_scr_gives_no_ratio(connection, note):
    add_bridge(connection)
    add_sensitivities(connection)
    connection.execute("update solvency set scr = 0, ratio = null, ratio_without_ppe = null, ratio_error = null")
    for table in ("solvency_bridge", "solvency_sensitivities"):
        connection.execute(f"update {table} set ratio = null, ratio_change = null")
    text = note("fr")
    assert not lacking(text, "Ratio de solvabilité n.d.", "le SCR est nul", "Taux d'intérêt +3,1 -2,5 n.d.")
    assert "facteur" not in text


def test_neither_a_remainder_nor_an_unknown_step_is_hidden(connection, note):
    add_bridge(connection)
    connection.execute("update solvency_bridge set own_funds_change = 2e6, ratio_change = 0.02 where step = 'closing'")
    connection.execute("update solvency_bridge set step = 'retired' where step = 'rates'")
    assert not lacking(note(), "Unexplained +2.0 0.0 +2.0", "retired +3.1 -2.5")


def test_each_step_of_the_waterfall_starts_where_the_last_one_ends():
    drawing = charts.waterfall(["a", "up", "down", "b"], [1.5, 1.7, 1.6, 1.6], ["x"] * 4, FRENCH.digits)
    opening, up, down, closing = ([x, x + width] for x, width in marks(drawing, "rect", "x", "width"))
    assert [opening[1], up[1], down[0]] == approx([up[0], down[1], closing[1]], abs=0.03)
    assert up[1] - up[0] == approx(2 * (down[1] - down[0]), abs=0.05)
    assert re.findall(r'<rect [^>]*fill="(#\w+)"', drawing) == [charts.NAVY, charts.TEAL, charts.AMBER, charts.NAVY]
    assert ">150\xa0%<" in drawing


def test_only_the_warnings_that_matter_are_told_and_an_unknown_one_is_quoted(connection, note, tmp_path):
    basis = "{}.csv: no guarantee_basis in 29,567 rows: guaranteed rates, even of 0%, are taken as net of fees"
    notify(
        connection,
        ("holdings", f"New words. {HOSTILE[0]}", 3),
        ("contracts", basis.format("a"), 2),
        ("contracts", basis.format("b"), 2),
        ("solvency", "Solvency II includes borrower, with assumed assets whose book value is its reserves", 2),
        ("ifrs17_balances", "Of another study", 2),
        ("scenarios", "Slight", 1),
        ("scenarios", "A note", 0),
    )
    text = note("fr")
    assert text.count("lignes concernées : 29 567") == 1
    assert not lacking(
        text,
        "l'un d'eux au moins est grave",
        "Grave : Message du modèle, non traduit : New words.",
        "l'activité assurance emprunteur",
        "signale 2 autres points",
    )
    assert len(lacking(text, "Of another study", "Slight", "A note")) == 3
    assert '<i lang="en">New words. &lt;script&gt;' in (tmp_path / "note.html").read_text(encoding="utf-8")
    notify(connection)
    assert "This run gave no such warning." in note()


def test_each_warning_that_is_translated_is_one_that_maille_gives(closed):
    """Either this close gives it, or its words are in the source. So a change of wording cannot pass unseen."""
    with maille.connect(closed) as connection:
        given = [text for (text,) in connection.sql("select message from notices where severity >= 2").fetchall()]
    fund = {"fund": ["a"], "euro_reserve": 1, "loss": 0, "ppe": None, "capitalisation_reserve": 0, "pre": 0}
    from_files._report_missing_reserves(pl.DataFrame(fund), given.append)
    assert len(given) >= 6
    assert [text for text in given if not warnings.meaning(text, FRENCH)] == []
    paths = [*(ROOT / "assets").rglob("*.py"), *(ROOT / "warehouse" / "readers").rglob("*.py")]
    nodes = (node for path in paths for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    texts = "\n".join([*given, *(str(node.value) for node in nodes if isinstance(node, ast.Constant))])
    assert not lacking(texts, *(text for part in words.MEANINGS for text, *_ in Formatter().parse(part)))


def test_the_note_prints_on_four_pages(connection, page, tmp_path):
    add_bridge(connection, {step: (more or 0.5, scr) for step, (more, scr) in cases.STEPS.items()})
    add_sensitivities(connection)
    add_closes(
        connection, connection.table("solvency").pl().to_dicts(), *(date(year, 12, 31) for year in range(2015, 2026))
    )
    connection.execute("update warehouse_info set entity = ?", [HOSTILE[0]])
    for table in ("solvency", "published_tables"):
        connection.execute(f"update history.{table} set entity = ?", [HOSTILE[0]])
    connection.execute("delete from notices where rowid > 2")
    for language in LANGUAGES:
        write_board_note(connection, tmp_path / "note.html", language=language)
        page.goto((tmp_path / "note.html").as_uri())
        assert (page.get_attribute("html", "lang"), page.locator("script, img").count()) == (language, 0)
        assert (page.locator("svg").count(), page.evaluate(MISFITS)) == (4, [])
        assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) == 4


def test_the_report_leads_with_the_ratio_and_has_the_same_parts(connection, tmp_path):
    add_bridge(connection)
    add_sensitivities(connection)
    write_report(connection, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'<section id="([^"]+)"', page)[:2] == ["solvency-ratio", "headline-figures"]
    text = text_of(tmp_path / "report.html")
    assert not lacking(
        text, "Solvency ratio 185% 2016 rules", "What raised the ratio most", "Government spreads +50 bp"
    )


def test_the_two_best_estimates_reconcile(closed):
    with maille.connect(closed) as connection:
        *_, grid = balance_sheet.SECTION.parts(ReportData(connection))
        [(valued,)] = connection.sql("select best_estimate from company_valuation").fetchall()
        totals = [total for (total,) in connection.sql("select best_estimate from solvency order by rules").fetchall()]
    savings, curve, protection, ppe = ([cell.value for cell in row[1:]] for row in grid.rows)
    assert (savings, [cell.value for cell in grid.total[1:]]) == ([valued] * 2, totals)
    assert [sum(each) for each in zip(savings, curve, protection, ppe, strict=True)] == approx(totals, rel=1e-14)
    assert abs(curve[0]) < 0.01 < 1e3 < min(abs(curve[1]), abs(protection[0]))
    assert max(ppe) < -M


def test_the_command_writes_a_note_that_does_not_outlive_its_run(closed, tmp_path, monkeypatch, capfd):
    def run(*arguments):
        capfd.readouterr()
        monkeypatch.setattr(sys, "argv", ["maille", "report", "--warehouse", *map(str, (folder, *arguments))])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capfd.readouterr()

    folder = shutil.copytree(closed, tmp_path / "warehouse")
    french, kept = folder / "board-fr.html", folder / "board-en-company@2026-03-31.html"
    assert run("--board", "--language", "fr")[:2] == (0, f"{french}\n")
    assert "chiffres de l'arrêté" in text_of(french)
    assert run("--board", "--label", "company@2026-03-31")[:2] == (0, f"{kept}\n")
    refusals = {
        ("--board", "--language", "de"): "Choose en or fr",
        ("--language", "fr"): "Add --board",
        ("--board", "--validation"): "one at a time",
        ("--board", "--out", french): "Choose another --out",
        ("--board", "--out", folder / "report.html"): "Choose another --out",
    }
    for arguments, phrase in refusals.items():
        code, out, err = run(*arguments)
        assert (code, out, phrase in err) == (2, "", True), err
    maille.refresh("yield_curve", set={"market.curve": 0.01}, warehouse=folder, quiet=True)
    assert (french.exists(), kept.exists()) == (False, True)
    code, _, err = run("--board")
    assert (code, "Run `maille close`" in err) == (2, True)


def test_a_much_larger_error_under_the_other_rules_is_told(connection, note):
    assert "with care" not in note()
    connection.execute("update solvency set ratio_error = 0.115 where rules = '2027'")
    assert "Under the 2027 rules that error is ± 11.5 points" in note()
