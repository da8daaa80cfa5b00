"""The worked example of lifelib's `frlib/assurance_emprunteur`, on its own tables.

The two models differ by their conventions. `projected` is a third one, in which each convention is a switch: with none
it must equal maille, and with all of them frlib. So the switches explain the whole gap, and each has a size.
"""

import re
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import lifelib
import modelx
import numpy as np
import polars as pl
import pytest
from pytest import approx

from maille.assets.assumptions.incapacity.laws import IncapacityRates
from maille.assets.borrower.bases import LoanTables
from maille.assets.borrower.book import LoanBook
from maille.assets.borrower.grid import RateGrid
from maille.assets.settings.load import load_settings
from tests.reference.loans import monthly, schedule

FOLDER = Path(lifelib.__file__).parent / "libraries" / "frlib" / "products" / "assurance_emprunteur"
PAGE = Path(__file__).parents[3] / "docs" / "methodology" / "borrower-model.md"
AGES = np.arange(121)
LINES = ("premiums", "deaths", "instalments", "expenses")
SWITCHES = ("closing", "autonomy", "timing", "apart", "excess", "ageing", "handling", "anniversary")
POINTS = {"initial": 1, "attained_age": 2}


@pytest.fixture(scope="module")
def example():
    """frlib's inputs, and its monthly LINES for each basis."""
    model = modelx.read_model(FOLDER / "ADE_FR_S")
    own, flows = model.Projection[1], {}
    months, longest = range(own.proj_len()), range(1, own.itt_max_months() + 1)
    for basis, point in POINTS.items():
        run = model.Projection[point]
        claims = {kind: np.array([run.claims(t, kind) for t in months]) for kind in ("DEATH", "PTIA", "ITT", "IPT")}
        premiums, expenses = ([line(t) for t in months] for line in (run.premiums, run.expenses))
        flows[basis] = np.array([premiums, claims["DEATH"] + claims["PTIA"], claims["ITT"] + claims["IPT"], expenses])

    def by_age(file, column):
        table = pl.read_csv(FOLDER / file)
        table = table.filter(sex=own.sex()) if "sex" in table else table
        return np.interp(AGES, table["age"], table[column])

    loan = {
        "age": own.age_at_entry(),
        "sex": own.sex(),
        "amount": own.capital_initial(),
        "rate": own.loan_rate_annual(),
    }
    found = SimpleNamespace(
        flows=flows,
        loan=loan | {"months": len(months), "deferred_months": 0, "repayment": "level"},
        premium=own.prem_pp(0),
        scale=by_age("crd_rate_table.csv", "crd_rate"),
        mortality=by_age("mort_table.csv", "mort_rate"),
        incidence=by_age("itt_inception_table.csv", "itt_inception_rate"),
        lapses=[own.lapse_rate(t) for t in months[::12]],
        exits=np.array(
            [
                [rate(z) for z in longest]
                for rate in (own.itt_recovery_rate_mth, own.itt_to_ipt_rate_mth, own.itt_mort_rate_mth)
            ]
        ),
        until=own.itt_ipt_end_age(),
        **{name: getattr(own, name) for name in ("ptia_ratio", "ipt_mort_factor", "ipt_share_at_cap", "disc_rate")},
        **{name: getattr(own, name) for name in ("expense_maint", "expense_claim", "inflation_rate")},
    )
    assert own.ptia_end_age() == found.until
    model.close()
    return found


def disabled_deaths(x, age):
    return monthly(np.minimum(x.ipt_mort_factor * x.mortality[np.minimum(age, AGES[-1])], 1))


def book(x, basis):
    """frlib's loan in maille. Its incidence counts only the stoppages that outlast the waiting period."""
    recovery, passage, death = x.exits
    staying = (1 - recovery) * (1 - passage) * (1 - death)
    remaining = np.r_[1, np.cumprod(staying)]
    passing = np.r_[remaining[:-1] * (1 - recovery) * passage, 0]
    passing[-2] += remaining[-1] * x.ipt_share_at_cap
    remaining[-1] = 0
    disabled = np.cumprod(
        np.c_[np.ones(AGES.size), 1 - disabled_deaths(x, AGES[:, None] + np.arange(720) // 12)], axis=1
    )
    laws = IncapacityRates(
        np.tile(x.incidence, (2, 1)), *(np.tile(each, (AGES.size, 1)) for each in (remaining, passing)), disabled
    )
    mortality = pl.concat(pl.DataFrame({"sex": sex, "age": AGES, "q": x.mortality}) for sex in "MF")
    mortality = mortality.with_columns(birth_year=pl.lit(None, pl.Int32))
    covers = {"autonomy": x.ptia_ratio, "autonomy_until": x.until, "incapacity_until": x.until, "waiting_months": 0}
    costs = dict.fromkeys(("first_commission", "commission", "acquisition", "on_premiums", "on_claims"), 0)
    costs |= {"per_loan": x.expense_maint, "inflation": x.inflation_rate}
    given = {"basis": basis, "covers": covers, "costs": costs, "early_repayment": 0, "cancellation": x.lapses}
    # Its premium does not fall when the incapacity cover stops, so it is all given as that of the death cover.
    cells = pl.DataFrame({"basis": basis, "cover": "death", "age": AGES, "months": 600, "rate": x.scale})
    loan = x.loan | {
        "waiver": True,
        "incapacity_premium": 0.0,
        "death_premium": x.premium if basis == "initial" else None,
    }
    tables = LoanTables(mortality, mortality, laws, None, RateGrid("frlib", cells))
    return LoanBook.of(
        pl.DataFrame([loan]), load_settings(None, {"borrower": given}).borrower, tables, date(2022, 12, 31)
    )


def projected(x, basis, on):
    """The monthly LINES with these switches `on`, and then the waived premiums, which `premiums` are net of."""
    (balances, instalments), months, longest = schedule(x.loan), x.loan["months"], x.exits.shape[1]
    recovery, passage, death = x.exits
    # Stoppages by their month of start, and disabilities by their age at entry and month of passage.
    active, ill, disabled, flows = 1.0, np.zeros(months), np.zeros((AGES.size, months)), []
    for t in range(months):
        year, age = t // 12, x.loan["age"] + t // 12
        covered = age < x.until
        if not covered:
            active += (ill.sum() + disabled.sum()) * ("apart" in on)
            ill[:], disabled[:] = 0, 0
        q, autonomy = monthly(x.mortality[age]), x.ptia_ratio * x.mortality[age] * covered
        dying = q + (1 - q) * monthly(autonomy) if "autonomy" in on else monthly(x.mortality[age] + autonomy)
        staying, falling = (1 - dying) * (1 - monthly(x.lapses[year])), monthly(x.incidence[age]) * covered
        if "timing" not in on:
            ill[t] = active * falling

        starts = np.arange(max(t - longest + ("timing" not in on), 0), t + ("timing" not in on))
        z, opening = t - starts - ("timing" in on), ill.sum() + disabled.sum()
        passing = ill[starts] * (1 - recovery[z]) * passage[z]
        left = ill[starts] * (1 - recovery[z]) - passing
        reached = age if "ageing" in on else AGES[:, None] + (t - 1 - np.arange(months)).clip(0) // 12
        lost = disabled * disabled_deaths(x, AGES)[np.minimum(reached, AGES[-1])]
        dead = left @ death[z] + lost.sum() if "excess" in on else opening * q * ("apart" in on)
        ill[starts], disabled = left * (1 - death[z]), disabled - lost
        lasted, is_last = ill.sum() + disabled.sum() + passing.sum(), z == longest - 1
        entry = x.loan["age"] + starts // 12 + (z + 1) // 12
        np.add.at(disabled[:, t], entry, passing + ill[starts] * is_last * x.ipt_share_at_cap)
        ill[starts] *= ~is_last
        closing = ill.sum() + disabled.sum()
        paid = lasted if "timing" in on else (opening + closing) / 2

        due = x.scale[age] / 12 * np.array(balances[12 * year : 12 * year + 12])
        due = (
            np.full(12, x.premium if basis == "initial" else due[0])
            if basis == "initial" or "anniversary" in on
            else due
        )
        waived = 0 if "apart" in on else paid * (due[0] + due[-1]) / 2
        costs = x.expense_maint * (active + opening * ("apart" in on)) + x.expense_claim * opening * ("handling" in on)
        deaths = (active * dying + dead) * balances[t + ("closing" in on)]
        expenses = costs / 12 * (1 + x.inflation_rate) ** year
        flows.append([active * due[t % 12] - waived, deaths, paid * instalments[t], expenses, waived])

        active *= staying
        if "timing" in on:
            ill[t] = active * falling
        if "apart" in on:
            active += opening - closing - dead - ill[t]
    return np.array(flows).T


@pytest.mark.parametrize("basis", POINTS)
def test_with_every_switch_the_flows_are_frlib_s(example, basis):
    assert projected(example, basis, SWITCHES)[:4] == approx(example.flows[basis], rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("basis", POINTS)
def test_with_none_they_are_ours(example, basis):
    premiums, deaths, instalments, expenses, waived = projected(example, basis, ())
    ours = book(example, basis)
    lines = {"premiums": premiums + waived, "death_claims": deaths, "expenses": expenses}
    yearly = ours.accounts().yearly[1:]
    for name, amounts in (lines | {"claims_paid": deaths + instalments + waived}).items():
        assert yearly[name].to_numpy() == approx(amounts.reshape(-1, 12).sum(axis=1), rel=1e-9), name
    discount = (1 + example.disc_rate) ** (-np.arange(601) / 12)
    early, late = discount[: deaths.size], discount[1 : deaths.size + 1]
    expected = (deaths + instalments + waived) @ late + (expenses - premiums - waived) @ early
    assert ours.values(discount[::12])["best_estimate"][0] == approx(expected, rel=1e-9)


def test_the_manual_gives_the_size_of_each_difference(example):
    """Present values with every flow at the end of its month, as frlib has them. The fifth is by attained age."""
    discount = (1 + example.disc_rate) ** (-np.arange(1, example.loan["months"] + 1) / 12)
    stages = [SWITCHES[:count] for count in range(len(SWITCHES) + 1)]
    levels = np.array(
        [[*projected(example, "initial", on)[:4], projected(example, "attained_age", on)[0]] for on in stages]
    )
    levels = levels @ discount
    section = PAGE.read_text(encoding="utf-8").partition("## Against an independent model")[2]
    rows = [re.findall(r"\| ([-+]?[\d,]+\.\d\d|0)(?= \|)", line) for line in section.splitlines()]
    printed = [[float(cell.replace(",", "")) for cell in row] for row in rows if len(row) == len(LINES) + 1]
    assert np.array(printed) == approx(np.vstack([levels[0], np.diff(levels, axis=0), levels[-1]]), abs=0.005)
