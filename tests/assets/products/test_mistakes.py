"""A mistake is reported at the user's own line, in a few lines."""

import polars as pl
import pytest

import maille
from maille import InputError
from maille.assets.products.projection import BLOCK
from tests.assets.products.cases import MORTALITY, TERM, settings_of, term_policies, valued

CLAIMS = "flow.claims = deaths * policy.sum_assured"


def refusal(folder, *arguments, **own):
    with pytest.raises(InputError) as caught:
        valued(folder, *arguments, **own)
    assert len(str(caught.value).splitlines()) <= 3
    return str(caught.value)


@pytest.mark.parametrize(
    ("right", "wrong", "line", "words"),
    [
        ("policy.premium", "policy.premum", 8, 'columns.premum = "premium"'),
        (CLAIMS, "flow.claim = 1", 9, 'flow has no claim. Did you mean "claims"?'),
        (CLAIMS, "state.dead = deaths", 9, "state has no dead"),
        (CLAIMS, "policy.age += 1", 9, "policy.age cannot be changed"),
        (CLAIMS, "tables.mortality[30] = 0", 9, "tables.mortality cannot be changed"),
        (CLAIMS, "flow.claims = tables.mortalty[30]", 9, 'Did you mean "mortality"?'),
        (CLAIMS, "flow.claims = tables.mortality[30, t]", 9, 'has 1 key: "age"'),
        (CLAIMS, "flow.claims = tables.mortality.get(30)", 9, "a table has no get"),
        (CLAIMS, "return deaths", 9, "returns nothing"),
        (CLAIMS, "flow.claims = daeths", 9, "daeths is not defined"),
        (CLAIMS, "flow.claims = (1.0, 2.0)[policy.age]", 9, "use int()"),
        (CLAIMS, "flow.claims = 'none'", 9, "term cannot be compiled"),
        (CLAIMS, "if t == 0: rate = 2.0\n    flow.claims = rate", 10, "rate may have no value"),
        (CLAIMS, "for k in range(t): last = k\n    flow.claims = last", 10, "last may have no value"),
        (CLAIMS, "flow.claims = deaths * (policy.age == 'M')", 9, "A sex is 1 for M"),
        ("flow, t, tables", "flow, t", 4, "takes five arguments"),
        ("flow, t, tables", "flow, tables, t", 4, "the order of the arguments"),
        ('step="month"', 'step="week"', 3, 'step="month" or'),
        ('("claims",)', '("claims", "premiums")', 3, "premiums is named twice"),
        ('("claims",)', '("claims", "step")', 3, "step is a column"),
        ('("claims",)', '("claims",), end="claim"', 3, "claim has a timing"),
        ('("claims",)', '("claims",), balances="reserve"', 3, "never sets flow.reserve"),
    ],
)
def test_a_mistake_in_the_code(tmp_path, right, wrong, line, words):
    message = refusal(tmp_path, TERM.replace(right, wrong))
    assert message.startswith(f"model.py, line {line}: ")
    assert words in message


def test_a_helper_is_held_to_the_same_rules(tmp_path):
    text = TERM.replace(CLAIMS, "grow(policy)") + "\ndef grow(own):\n    own.age = 3\n"
    assert refusal(tmp_path, text).startswith("model.py, line 13: policy.age cannot be changed")


@pytest.mark.parametrize(
    ("age", "step", "words"),
    [
        (99, 24, "age 101. Its age goes from 20 to 100"),
        (-1, 0, "age -1. Its age goes from 20 to 100"),
        (73, 84, "age 80. Add that row"),
        (30.5, 0, "age 30.5. A key must be a whole number"),
    ],
)
def test_a_missing_key_names_the_first_policy_its_step_the_table_and_the_key(tmp_path, age, step, words):
    is_faulty = pl.int_range(pl.len()).is_in([BLOCK + 40, BLOCK + 90])
    policies = term_policies(BLOCK + 200).with_columns(age=pl.when(is_faulty).then(age).otherwise(30), months_left=99)
    message = refusal(tmp_path, TERM, policies, tables={"mortality": MORTALITY.filter(pl.col("age") != 80)})
    assert message.startswith(f'model.py, line 7: term, policy "P{BLOCK + 40}", step {step}: tables.mortality has no')
    assert words in message


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("1 / (policy.age + t - 45)", "flow.claims is inf"),
        ("math.sqrt(44 - policy.age - t)", "flow.claims is nan"),
        ("SCALE[int(policy.age + t - 42) if policy.age > 35 else 0]", "IndexError"),
    ],
)
def test_a_flow_that_is_no_number_stops_the_run(tmp_path, formula, words):
    text = TERM.replace(CLAIMS, f"flow.claims = {formula}") + "import math\nSCALE = [1, 2, 3]\n"
    message = refusal(tmp_path, text, term_policies(3).with_columns(age=pl.Series([20, 42, 20]), months_left=9))
    assert message.startswith('model.py, line 9: term, policy "P1", step 3: ')
    assert words in message


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ({"steps": 1801}, "the curve ends after 1,800 months"),
        ({"steps": "left"}, "has no column left"),
        ({"step": 3}, "Did you mean model.products.term.steps?"),
        ({"mortality": "q"}, "q is not among its tables"),
        ({"expenses": "premiums"}, "premiums is not in the product's outgo"),
        ({"mortality": "mortality", "lapses": "mortality"}, "shocked twice"),
        ({"tables": {"mortality": MORTALITY, "w": MORTALITY}, "lapses": "w"}, "never reads tables.w"),
        ({"defaults": {"agee": 3}}, "never reads policy.agee"),
        ({"name": "other"}, 'no product other, which [model.products.other] names. Did you mean "term"?'),
        ({"others": {"model.file": None}}, "set model.file"),
    ],
)
def test_a_mistake_in_the_settings(tmp_path, own, words):
    assert words in refusal(tmp_path, **own)


@pytest.mark.parametrize(("name", "taken"), [("solvency", "solvency"), ("contract", "contract_values"), ("all", "all")])
def test_a_name_of_the_pipeline_is_refused(tmp_path, name, taken):
    assert f"the name {taken} is taken" in refusal(tmp_path, TERM.replace("def term", f"def {name}"), name=name)


@pytest.mark.parametrize(
    ("text", "table", "words"),
    [
        (TERM, MORTALITY, None),
        (TERM, MORTALITY.with_columns(q=1 - pl.col("q")), "chances of surviving"),
        (
            TERM.replace("state.alive * policy.premium", "1.2 * deaths * policy.sum_assured"),
            MORTALITY,
            "premiums rises",
        ),
    ],
)
def test_a_mortality_that_would_give_a_wrong_capital_is_a_warning(tmp_path, text, table, words):
    settings = settings_of(tmp_path, text, tables={"mortality": table}, mortality=["mortality"])
    maille.refresh("term", set=settings, warehouse=tmp_path / "warehouse", quiet=True)
    with maille.connect(tmp_path / "warehouse") as connection:
        notices = connection.sql("select message from notices where level = 'warning'").pl()["message"]
    assert [words in each for each in notices if "term.mortality" in each] == ([True] if words else [])


@pytest.mark.parametrize(
    ("header", "cell", "attribute", "words"),
    [("Prime (m)", "120", "prime", "millions or months"), ("prime_pct", "2.5%", "prime_pct", "has a unit too")],
)
def test_a_unit_that_can_be_read_two_ways(tmp_path, header, cell, attribute, words):
    policies = term_policies(3).drop("premium").with_columns(pl.lit(cell).alias(header))
    text = TERM.replace("policy.premium", f"policy.{attribute}")
    assert words in refusal(tmp_path, text, policies, columns={attribute: header})
