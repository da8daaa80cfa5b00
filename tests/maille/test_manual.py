"""The commands of the README and the docs, as they are written."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import typer

from maille.assets.catalog import pipeline, select
from maille.assets.settings.load import load_settings
from maille.cli import app
from tests.assets.products.cases import MORTALITY, term_policies
from tests.helpers import mixed_contracts
from tests.test_docs import PAGES

BLOCK = re.compile(r"^```\w*\n(?s:.*?)^```|(?:^    .*\n)+", re.MULTILINE)
COMMAND = re.compile(r"""^ *(?:\$ )?maille ((?:"[^"]*"|\\\n|[^"\n])*)""", re.MULTILINE)
# The commands keep their arguments. Only the sizes are smaller, and these settings come before theirs.
LARGE = re.compile(r"(?<![\d.])\d{5,}$")
SIZED = ("--rows", "portfolio.size=", "protection.size=", "borrower.size=")
QUICK = """
compression.study = {methods = ['bands'], budgets = [5]}
orsa = {years = 1, run = ['crash'], reverse_risks = []}
nested = {outer = 32, shortcuts = false}
allocation_frontier = {count = 4, checked = 1}
"""
SMALLER = {  # not in the file, where they would join these lines to savings
    "protection": ["protection.size=300"],
    "protection_options": ["protection.size=300"],
    "protection_study": ["protection.size=300", "protection.compression.study.budgets=[200]"],
    "ifrs17_balances": ["protection.size=300"],
    "borrower": ["borrower.size=300", "borrower.what_ifs.young.level=0.9"],
    "experience": ["experience.size=2000"],
}


def commands(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [shlex.split(line.replace("\\\n", ""), comments=True) for block in blocks for line in COMMAND.findall(block)]


WITH_COMMANDS = [page for page in PAGES if commands(page)]


@pytest.fixture
def files(project):
    """Each file that the docs suppose a user to have."""
    Path("maille.toml").write_text(Path("maille.toml").read_text() + QUICK)
    contracts = mixed_contracts(300).filter(pl.col("birth_date").dt.year() > 1920)
    for name in ("stock.xlsx", "policies.xlsx"):
        contracts.write_excel(name)
    for quarter, seed in (("q1", 1), ("q3", 3), ("q4", 4)):
        Path(f"{quarter}.toml").write_text(f"seed = {seed}\n{Path('maille.toml').read_text()}")
    quotes = [(expiry, tenor, 0.009 - (expiry + tenor) / 1e4) for expiry in (1, 2, 5, 10) for tenor in (1, 5, 10)]
    pl.DataFrame(quotes, ["expiry", "tenor", "normal_vol"], orient="row").write_csv("vols.csv")
    rng = np.random.default_rng(0)
    for name in ("flows.csv", "cash_flows.xlsx", "present_values.xlsx", "lapse_up.xlsx", "mortality.xlsx"):
        table = pl.DataFrame({"id": range(300), **{f"{name[:4]}_{year}": rng.random(300) for year in range(3)}})
        table.write_csv(name) if name.endswith("csv") else table.write_excel(name)
    terms = {"product": "whole_life", "issue_age": rng.integers(30, 70, 50), "sum_assured": 5000.0}
    for name, seniority in (("contracts.csv", 5), ("2022.csv", 5), ("2023.csv", 6)):
        pl.DataFrame(terms | {"contract_id": range(50), "seniority": seniority}).write_csv(name)
    Path("flows_2023.csv").write_text("contract_id,premiums\n0,9000\n")
    pl.DataFrame({"maturity": range(1, 151), "rate": 0.03}).write_excel("curve_2023.xlsx")
    loans = {"age": rng.integers(25, 55, 200), "amount": rng.integers(50, 300, 200) * 1000.0}
    pl.DataFrame(loans | {"rate": 0.02, "months": rng.choice([120, 180, 240], 200)}).write_csv("loans.csv")
    pl.DataFrame({"age": [18, 90], "1 year": [0.002, 0.004], "40 years": [0.003, 0.006]}).write_excel("tariff.xlsx")


def add_the_guide_s_product():
    """Its own blocks of Python and of TOML, with the files that they name."""
    text = next(page for page in PAGES if page.stem == "products").read_text(encoding="utf-8")
    for name, language in (("model.py", "python"), ("maille.toml", "toml")):
        with Path(name).open("a") as file:
            file.writelines(re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
    term_policies(200).write_csv("policies.csv")
    MORTALITY.write_csv("q.csv")


def smaller(words):
    words = [
        LARGE.sub("300", word) if before in SIZED or word.startswith(SIZED) else word
        for before, word in zip(["", *words], words, strict=False)
    ]
    chosen = [setting for name in SMALLER if words[:2] == ["refresh", name] for setting in SMALLER[name]]
    if any(word.startswith("protection.file") for word in words):
        chosen = []
    return [words[0], *(f"--set={setting}" for setting in chosen), *words[1:]]


def follow(run, written):
    """What each command prints."""
    printed = []
    for words in written:
        words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
        code, out, err = run(*words)
        assert not code, f"maille {shlex.join(words)}\n{err}"
        if target:
            Path(target).write_text(out)
        printed.append(out)
    return printed


def test_the_tutorial_gives_the_figures_that_it_states(run, project):
    shutil.rmtree("warehouse")
    Path("maille.toml").unlink()
    page = next(page for page in PAGES if page.name == "tutorial.md")
    written, text = commands(page), " ".join(page.read_text(encoding="utf-8").split())
    last = written.index(["export"]) + 1
    follow(run, written[:last])
    [found] = json.loads(run("sql", "from solvency where rules = '2016'", "--format", "json")[1])
    [savings] = json.loads(run("sql", "from Q4.valuation", "--format", "json")[1])
    stated = {
        r"estimate is about ([\d,]+)": (savings["best_estimate"], 2000),  # four standard errors, and rounding
        r"own funds are about ([\d,]+)": (found["own_funds"], 2000),
        r"the SCR ([\d,]+)": (found["scr"], 2000),
        r"ratio of about (\d+)%": (100 * found["ratio"], 3),
    }
    for words, (figure, tolerance) in stated.items():
        assert float(re.search(words, text)[1].replace(",", "")) == pytest.approx(figure, abs=tolerance), words
    assert Path("exports/maille.xlsx").is_file()
    *_, changes, closed, history = follow(run, written[last:])
    assert "expenses" in changes.lower()
    assert "Board note" in closed and "2022-12-31" in history


def test_every_command_has_its_flags_settings_and_selection(files):
    known = typer.main.get_command(app).commands
    Path("vendor.parquet").touch()
    Path("young.csv").touch()
    add_the_guide_s_product()
    written = [words[:-2] if ">" in words else words for page in WITH_COMMANDS for words in commands(page)]
    assert len(written) > 80
    for name, *words in written:
        given = known[name].make_context(name, words).params
        settings = load_settings(None, given.get("overrides") or ())
        if name == "refresh":
            assert select(given["selection"] or (), pipeline(settings))


@pytest.mark.thorough
@pytest.mark.parametrize(
    "page", [page for page in WITH_COMMANDS if page.stem != "tutorial"], ids=lambda page: page.stem
)
def test_the_commands_of_a_page_run_in_order(run, files, page):
    follow(run, [["export", "--scenarios", "wide", "--out", "vendor.parquet"]])
    written = [smaller(words) for words in commands(page) if words[0] != "ui"]  # test_ui.py starts the server
    if page.stem == "products":
        add_the_guide_s_product()
    if page.stem in ("exports", "report"):
        written.insert(0, ["refresh", "--label", "Q4", "--set", "compression.method=bands"])
    follow(run, written)
