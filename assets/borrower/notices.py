"""What a user must know of how their loans were priced. Free of numba."""

from operator import attrgetter

import numpy as np
import polars as pl

from maille.assets.borrower.book import LoanBook
from maille.assets.borrower.kinds import UNEMPLOYMENT, stoppage_codes
from maille.assets.borrower.loans import given_premiums, has
from maille.assets.borrower.rating import check_factors
from maille.assets.settings.borrower import LoanSettings
from maille.kernels.borrower.records import MONTHS
from maille.warehouse.errors import Caution, Notify, Severity
from maille.warehouse.text import counted

SCHEDULE_TOLERANCE = 0.01  # of an instalment, or of the capital lent
NOTABLE_RELEASE = 0.01  # of future premiums


def report(book: LoanBook, notify: Notify) -> None:
    check_factors(book.loans, book.options, notify)
    report_limits(book, notify)
    _report_idle_settings(book, notify)
    _compare_schedules(book, notify)
    if book.options.charge == "pure" and not book.options.experience.as_priced:
        notify(
            "The pure premium is on the pricing basis and the accounts are on the experience basis, so results are "
            "not nil. To project on the pricing basis, set borrower.experience.as_priced = true."
        )
    if valued := np.unique(book.open_claims.loan).size:
        notify(f"For {counted(valued, 'loan')}, a claim in progress is valued, and in the opening claim reserve.")
    loans, covers = book.loans, book.layers.covers
    running = book.layers.apart((np.array([covers.death_end, covers.claim_end]) > covers.elapsed).astype(float))
    for name in given_premiums(loans):
        ended = running.get(name.removesuffix("_premium"), 0) == 0
        if count := int((ended & (loans[name].to_numpy() > 0)).sum()):
            notify(f"For {counted(count, 'loan')}, {name} is left out: that cover is absent, or has ended.")
    stopped = ~loans["state"].is_in(["active", "unemployed"]) & loans["incapacity"]
    if not stopped.any() and loans.filter("incapacity", pl.col("elapsed_months") > 0).height:
        notify(
            Caution(
                "Loans are in force, but none has a claim in progress in `state`: stoppages open with no reserve.",
                Severity.SLIGHT,
            )
        )
    if unpaid := (loans["state"] != "active").sum() - valued:
        notify(
            f"For {counted(int(unpaid), 'loan')}, a claim in progress pays nothing: its cover is absent, or used up."
        )
    if "unemployment" in running:
        _report_unemployment(book.options, notify)


def _report_unemployment(options: LoanSettings, notify: Notify) -> None:
    if not options.unemployment.changed(("incidence", "exit_rate")):
        notify(
            Caution(
                "The law of unemployment is assumed, and fitted to no portfolio. Give yours in [borrower.unemployment]."
            )
        )
    notify(
        Caution(
            "An SCR shocks the unemployment cover with incapacity, in the health module. The regulation puts it in the "
            "non-life module, which is not modelled.",
            Severity.SLIGHT,
        )
    )


def report_release(yearly: pl.DataFrame, notify: Notify) -> None:
    """Report a large opening PRC: by releasing it, a tariff that loses money can show a margin."""
    opening, premiums = yearly["prc"][0], float(yearly["premiums"].sum())
    if premiums and opening > NOTABLE_RELEASE * premiums:
        notify(
            f"Results and margins include the release of the opening PRC: {opening:,.0f} EUR, "
            f"or {opening / premiums:.0%} of future premiums. The loss ratio and the best estimate do not."
        )


def report_limits(book: LoanBook, notify: Notify) -> None:
    """Report the covers that stop before their loan, the ages that the mortality tables lack, and a grid's gaps."""
    _report_free_options(book, notify)
    loans, layers, limits = book.loans, book.layers, book.options.covers
    covers, term = layers.covers, layers.schedules.months[layers.loan]
    wanted, claim_end, until = loans["incapacity"].to_numpy()[layers.loan], covers.claim_end, limits.incapacity_until
    jobless, limit = covers.kind == UNEMPLOYMENT, book.options.unemployment.until
    wanted &= ~jobless
    too_old = has(loans, "unemployment")[layers.loan] & (covers.age >= limit)
    cases = {
        f"the death cover stops at {limits.death_until}, before the term": ~jobless & (covers.death_end < term),
        f"the incapacity cover stops at {until}, before the term": wanted & (claim_end < term) & (claim_end > 0),
        f"incapacity is not covered, since the borrower is past its age limit of {until}": wanted & (claim_end == 0),
        f"the unemployment cover stops at {limit}, before the term": jobless & (claim_end < term),
        f"unemployment is not covered, since the borrower is past its age limit of {limit}": too_old,
    }
    doubts = {}
    for table in (book.tables.mortality, book.tables.priced_mortality):
        ages = table["age"].to_numpy()
        cases[f"the mortality table starts at {ages.min()}, and younger ages get that rate"] = covers.age < ages.min()
        doubts[f"the mortality table ends at {ages.max()}, and older borrowers die at once"] = (
            covers.age + (covers.death_end - 1) // MONTHS > ages.max()
        )
    for case, where in (cases | doubts).items():
        if count := int(np.count_nonzero(np.bincount(layers.loan[where]))):
            notice = f"For {'this loan' if loans.height == 1 else counted(count, 'loan')}, {case}."
            notify(Caution(notice) if case in doubts else notice)


def _report_free_options(book: LoanBook, notify: Notify) -> None:
    """Report the options that change a computed price, and for which a grid charges nothing."""
    if not book.tables.grid or set(book.tables.grid.cells["cover"]) <= {"death", "unemployment"}:
        return
    loans, options = book.loans, book.options
    taken = {name: has(loans, name).any() for name in ("partial_disability", "waiver")}
    taken["waiting_months"] = (stoppage_codes(loans, options) // 2 != options.covers.waiting_months).any()
    for name in (name for name, is_taken in taken.items() if is_taken and name not in options.price_factors):
        notify(
            f"{name} changes the claims, but not the rates of borrower.grid. "
            f"To charge for it, give borrower.price_factors.{name}."
        )


def _report_idle_settings(book: LoanBook, notify: Notify) -> None:
    options, default = book.options, LoanSettings()
    idle: list[str] = []

    def changed(*names: str) -> list[str]:
        return [name for name in names if attrgetter(name)(options) != attrgetter(name)(default)]

    if options.lapses:
        idle += [f"{name} has no effect with borrower.lapses" for name in changed("early_repayment", "cancellation")]
    if options.charge == "pure":
        loadings = (
            f"pricing.{name}" for name in ("margin", "loading", "death_tax", "incapacity_tax", "unemployment_tax")
        )
        idle += [f"{name} has no effect at the pure premium" for name in changed("costs", "price_factors", *loadings)]
    if options.grid and changed("pricing.margin"):
        idle.append("pricing.margin has no effect on the rates of borrower.grid")
    if changed("basis") and not book.loans["basis"].has_nulls():
        idle.append("basis has no effect: every loan has its own")
    of_options = {
        "unemployment": ("unemployment", "experience.unemployment", "pricing.unemployment_tax"),
        "partial_disability": ("covers.partial_passages", "covers.partial_benefit"),
        "waiver": ("covers.waived",),
    }
    for option, names in of_options.items():
        idle += [
            f"{name} has no effect: no loan has {option}"
            for name in changed(*names)
            if not has(book.loans, option).any()
        ]
    for each in idle:
        notify(f"borrower.{each}.")
    if given := given_premiums(book.loans):
        count = book.loans.select(pl.any_horizontal(pl.col(given).is_not_null()).sum()).item()
        fate = "the pure premium replaces" if options.charge == "pure" else "the tariff gives way to"
        notify(f"For {counted(count, 'loan')}, {fate} the file's premiums, which are read as euros a month before tax.")


def _compare_schedules(book: LoanBook, notify: Notify) -> None:
    """Warn where a file's own instalment or outstanding capital shows that a rate, a term or a kind was misread."""
    loans, schedules = book.loans, book.layers.schedules
    amount, elapsed = loans["amount"].to_numpy(), loans["elapsed_months"].to_numpy()
    for name in ("instalment", "outstanding"):
        if name not in loans or not loans[name].dtype.is_numeric():
            continue
        own, scale = (schedules.second, schedules.second) if name == "instalment" else (schedules.balance(elapsed), 1)
        theirs = loans[name].to_numpy()
        rows = np.flatnonzero(np.abs(theirs - amount * own) > 1 + SCHEDULE_TOLERANCE * amount * scale)
        if rows.size:
            first = int(rows[0])
            notify(
                Caution(
                    f"For {counted(rows.size, 'loan')}, the file's {name} is not that of the schedule, which is used. "
                    f"Loan {loans['loan_id'][first]} has {theirs[first]:,.0f} against {(amount * own)[first]:,.0f}: "
                    "check its rate, term and repayment."
                )
            )
