"""A mistake in a rule is reported at its line, in a few lines."""

import polars as pl
import pytest

from maille.warehouse.errors import Caution, InputError
from tests.helpers import mixed_contracts, thorough, value

SMALL = {"scenarios.count": 40, "scenarios.years": 6, "compute.threads": 1}
HEAD = "import math\nimport maille\n\n@maille.rule\n"  # a rule's def is then line 5


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mistakes")

    def valued(text, encoding="utf-8"):
        (folder / "model.py").write_bytes(text.encode(encoding))
        settings = SMALL | {"model.file": folder / "model.py"}
        return value(folder, mixed_contracts(30), settings, selection=["cash_flows"])

    return valued


def refusal(run, text):
    with pytest.raises(InputError) as caught:
        run(text)
    assert len(str(caught.value).splitlines()) <= 2
    assert caught.value.file == "model.py"
    return str(caught.value)


def rule(name, body, arguments="fund, market"):
    return f"{HEAD}def {name}({arguments}):\n    {body}\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (rule("target_rate", "return 0.02 +"), "line 6: invalid syntax"),
        (rule("targt_rate", "return 0.02"), 'line 5: targt_rate is no rule. Did you mean "target_rate"?'),
        (rule("dynamic_lapse", "return 0.0"), "line 5: dynamic_lapse takes (contract, fund, market)."),
        (rule("target_rate", "return fund.last_targt"), "line 6: in target_rate, fund has no last_targt. Did you mean"),
        (rule("target_rate", "return fund.shortfall"), "line 6: in target_rate, fund has no shortfall."),
        (rule("target_rate", "return f.crediting.smooth", "f, m"), 'has no smooth. Did you mean "smoothing"?'),
        (rule("dynamic_lapse", "return c.age", "c, fund, market"), "line 6: in dynamic_lapse, c has no age."),
        (rule("target_rate", "fund.ppe = 0"), "line 6: a rule cannot change fund."),
        (
            rule("target_rate", "return MARGIN"),
            "line 6: target_rate cannot be compiled. The name MARGIN is not defined",
        ),
        (rule("target_rate", "return 0.02 + 'a'"), "line 6: target_rate cannot be compiled. The values given to add"),
        (rule("target_allocation", "return 0.8, 0.2"), "line 5: target_allocation must return the shares of bonds"),
        (rule("target_rate", "return 0.02") * 2, "line 10: the company already has a rule target_rate."),
        (rule("bond_term", "if fund.year > 1:\n        n = 5\n    return n + 1"), "line 8: n may have no value here"),
        (rule("bond_term", "return 5 if fund.year == '1' else 9"), "line 6: bond_term gets numbers"),
        ("import board_figures\n", "line 1: a model cannot use board_figures"),
        ("import numpy as np\nRATES = np.loadtxt('rates.csv')\n", "line 2: a model cannot use loadtxt"),
        ("\nLIMIT = 1 / 0\n", "line 2: ZeroDivisionError"),
        ("import maille\n@maille.rule('main')\ndef target_rate(fund, market): ...", "write @maille.rule, or @maille"),
    ],
)
def test_a_mistake_in_the_code(run, text, words):
    assert words in refusal(run, text)


@pytest.mark.parametrize(
    ("name", "body", "words"),
    [
        ("target_rate", "return 2.5", "scenario 0, year 1. It gave 2.5, and must give a yearly rate as a decimal"),
        ("target_allocation", "return 0.8, 0.2, 0.1", "year 1. It gave (0.8, 0.2, 0.1), and must give the shares"),
        ("bond_term", "return 10 + fund.year / 2", "year 1. It gave 10.5, and must give a whole number of years"),
        ("ppe_to_release", "return 3.0 - fund.year", "year 4. It gave -1, and must give an amount in euros"),
        ("market_rate", "return market.rate(31)", "line 6: rule market_rate failed in fund closed, scenario 0, year 0"),
        ("market_rate", "return (0.02, 0.03)[fund.year]", "year 2. IndexError: tuple index out of range. It was given"),
        *thorough(
            ("bond_term", "return 31", "It gave 31"),
            ("gains_to_realise", "return math.inf", "It gave inf"),
            ("target_allocation", "return 0.8, math.nan, 0.1", "It gave (0.8, nan, 0.1)"),
            ("target_rate", "if fund.year < 3:\n        return 0.02", "year 3. It gave nothing"),
        ),
    ],
)
def test_an_impossible_answer(run, name, body, words):
    message = refusal(run, rule(name, body))
    assert f"rule {name} failed in fund closed, " in message
    assert words in message


def test_a_nan_names_the_first_scenario_and_year_that_give_it(run):
    curves = run("")["scenario_curves"].filter(pl.col("year") < 6, maturity=1)
    last = curves.filter(pl.col("scenario") < 32)["price"].min()
    beyond = curves.filter(pl.col("price") < last)
    limit = last if beyond.height else last * (1 + 1e-12)
    scenario, year = curves.filter(pl.col("price") < limit).sort("year", "scenario").select("scenario", "year").row(0)
    body = f"return 0 * math.sqrt({1 / limit - 1 + 1e-14} - market.rate(1))"
    message = refusal(run, rule("dynamic_lapse", body, "contract, fund, market"))
    assert f"rule dynamic_lapse failed in fund closed, scenario {scenario}, year {year + 1}." in message


def test_a_rule_for_an_unknown_fund(run):
    with pytest.raises(InputError, match=r'model\.py, line 4: no valued contract is in fund "Pension". Did you mean'):
        run(rule("target_rate", "return 0.02").replace("rule\n", "rule(fund='Pension')\n"))


def test_a_rule_without_its_decorator_is_a_warning(run):
    notices = run("def target_rate(fund, market):\n    return 0.02\n")["notices"]
    [notice] = [each for each in notices if "model.py" in each]
    assert isinstance(notice, Caution)
    assert notice == "model.py, line 1: target_rate is not used. Write @maille.rule above it."


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_an_editor_on_windows_saves_it(run, encoding):
    text = rule("target_rate", "return 0.02  # décidé en conseil").replace("\n", "\r\n")
    assert run(text, encoding)["cash_flows"]["target_rate"].unique().to_list() == [0.02]


def test_an_index_that_falls_below_zero_does_not_read_the_end_of_its_list(run):
    text = rule("market_rate", "return RATES[min(fund.year, 3) - 1]") + "RATES = [0.02, 0.025, 0.06]\n"
    assert "line 6: rule market_rate failed in fund closed, scenario 0, year 0" in refusal(run, text)


@pytest.mark.parametrize("text", ["return 0.02 * np.random.rand()", "from numpy.random import rand"])
def test_a_rule_draws_no_random_number(run, text):
    assert "line 6: a model cannot draw random numbers" in refusal(run, rule("target_rate", text))


def test_usual_python_gives_pythons_numbers(run):
    body = (
        "term, step = PAIR\n    return 2 ** -fund.year * np.clip(LIMITS.top, 0.0, 0.03) + step * ROWS[fund.year % 2][0]"
    )
    text = rule("target_rate", body + " + 0 * market.rate(term) + MIXED[-1] + MIXED[fund.year % 2]") + (
        "import numpy as np\nfrom collections import namedtuple\n"
        "LIMITS = namedtuple('Limits', 'top')(0.05)\nPAIR = (10, 0.005)\n"
        "ROWS = [(1, 0.5), (2, 0.5)]\nMIXED = (0, 0.001)\n"
    )
    flows = run(text)["cash_flows"].filter(scenario=0, fund="closed")
    expected = [2**-year * 0.03 + 0.005 * (1 + year % 2) + 0.001 + 0.001 * (year % 2) for year in flows["year"]]
    assert flows["target_rate"].to_list() == pytest.approx(expected, rel=1e-12)


def test_a_rule_that_fails_only_under_a_shock_names_it(tmp_path):
    (tmp_path / "model.py").write_text(
        rule("market_rate", "return 0.02 if fund.year or market.equity > 0.9 else math.nan")
    )
    settings = SMALL | {"model.file": tmp_path / "model.py"}
    with pytest.raises(InputError, match=r"This was under a shock on: .*equity"):
        value(tmp_path, mixed_contracts(30), settings, selection=["solvency"])
