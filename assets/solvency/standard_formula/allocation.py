"""The SCR of each risk, shared out to funds and contracts by what each loses under that risk's shock."""

from collections.abc import Container, Mapping
from itertools import chain

import numpy as np
import polars as pl

from maille.assets.runtime.blocks import map_blocks
from maille.assets.savings.valuation.contracts import FundContracts
from maille.assets.savings.valuation.selection import ContractLosses, Revaluation
from maille.assets.solvency.lines.figures import Loss
from maille.assets.solvency.standard_formula.aggregation import HEALTH_RISK_OF, RISK_OF
from maille.assets.solvency.standard_formula.revaluation import Measurement
from maille.kernels.arrays import Floats, Indices
from maille.kernels.savings import members

NO_LOSS = Loss(0.0, 0.0)


def contract_scr(shares: Floats, cohort: Indices, amounts: Floats) -> Floats:
    """Return the SCR of some contracts, from the `shares` that `allocate` gives."""
    return members.worth(cohort, np.vstack((amounts, np.ones(cohort.size))), shares)


def allocate(
    measured: Measurement, own: Mapping[str, FundContracts] | None, threads: int
) -> tuple[pl.DataFrame, Floats]:
    """Return the rows of `scr_allocation`, and each cohort's rates for `contract_scr`.

    A risk's share of the SCR is a multiple of its net loss, and each part of the company bears that multiple of its
    own. What no net loss explains goes by reserves: operational and default risk, and a cap on absorption.
    `own` holds the real contracts, if the runs were on approximate points.
    """
    savings, shares, runs = measured.savings, measured.assessment.shares, measured.runs
    valued = Revaluation(savings.model, savings.base, own) if own else savings
    # In a fund that has no reserves, each contract counts as one euro.
    parts = {name: book.held[:, :2].sum() or book.cohort.size for name, book in valued.funds.items()}
    # A year's premiums stand in for the reserves of protection, or of a line, that holds few.
    protected = {
        name: max(own.reserve, own.guaranteed().premiums[:1].sum())
        for name, own in savings.model.protection.schedules.items()
    }
    whole = {name: parts.get(name, 0) + protected.get(name, 0) for name in savings.base.openings}
    first, *joined = measured.position.lines
    funds = [*whole, *(fund_of(line.name, whole) for line in joined)]
    risk_of = RISK_OF | HEALTH_RISK_OF if joined else RISK_OF

    def by_fund(name: str) -> Floats:
        base, run = savings.base, runs.get(name, savings.base)
        lost = base.net_assets - run.net_assets + (base.recoverables - run.recoverables)
        return np.append(lost, [line.losses.get(name, NO_LOSS).net for line in joined])

    losses = {name: by_fund(name) for name in measured.losses}
    sizes = [max(line.books.reserves, line.volumes.premiums) for line in joined]
    weight = np.array(list(whole.values())) / sum(whole.values())
    reserves = first.books.reserves + first.books.unit_reserves
    weight = np.append(weight * reserves, sizes) / (reserves + sum(sizes)) if any(sizes) else np.append(weight, sizes)
    multiples = {
        name: min(shares[name] / loss.sum(), 1.0) for name, loss in losses.items() if shares[name] and loss.sum() > 0
    }

    by_risk = {risk: np.zeros(weight.size) for risk in risk_of.values()}
    explained = np.zeros(weight.size)
    for name, share in shares.items():
        part = multiples[name] * losses[name] if name in multiples else np.zeros(weight.size)
        by_risk[risk_of[name]] += part + (share - part.sum()) * weight
        explained += part

    def contract_losses(name: str) -> dict[str, ContractLosses]:
        return valued.contract_losses(measured.shocks[name], runs[name])

    multiples = {name: multiple for name, multiple in multiples.items() if name in runs}
    found = map_blocks(contract_losses, list(multiples), threads)
    selective = [name for name in multiples if measured.shocks[name].selective]
    books = valued.funds.values()
    # As `members.worth` takes them. Every contract holds one unit of a last amount.
    shape = sum(book.positions.size for book in books), 1 + 2 * len(selective), len(next(iter(books)).names) + 1
    by_cohort = np.zeros(shape)
    of_protection = {risk: each * [name in protected for name in funds] for risk, each in by_risk.items()}
    for fund, book in valued.funds.items():
        number = funds.index(fund)
        mine = [(multiple, each[fund]) for multiple, each in zip(multiples.values(), found, strict=True)]
        if fund in protected:  # its protection bears the losses that its savings do not, and a share of the rest
            share = parts[fund] / whole[fund]
            for each in of_protection.values():
                each[number] *= 1 - share
            for name, (multiple, lost) in zip(multiples, mine, strict=True):
                of_protection[risk_of[name]][number] += multiple * (share * losses[name][number] - lost.total(book))
        rates = sum((multiple * each.rates for multiple, each in mine), book.rates({}))
        flat = sum(multiple * each.flat for multiple, each in mine)
        pairs = [(x.hit.rates, multiple * x.if_hit) for multiple, x in mine if x.hit and x.if_hit is not None]
        # Approximate points do not lose quite what their contracts do, and that gap goes by reserves too.
        borne = (
            sum(multiple * each.total(book) for multiple, each in mine)
            if own or fund in protected
            else explained[number]
        )
        rest = (sum(by_risk[risk][number] - of_protection[risk][number] for risk in by_risk) - borne) / (
            parts[fund] or 1
        )
        if book.held[:, :2].any():
            rates[:, :2] += rest
        else:
            flat += rest
        by_cohort[book.positions, :, :-1] = np.stack([rates, *chain(*pairs)], axis=1)[book.merged]
        by_cohort[book.positions, 0, -1] = flat
    rows = [(fund, *risk, by_risk[risk][n], of_protection[risk][n]) for n, fund in enumerate(funds) for risk in by_risk]
    frame = pl.DataFrame(rows, ["fund", "module", "risk", "scr", "protection_scr"], orient="row")
    return frame if protected else frame.drop("protection_scr"), by_cohort


def fund_of(line: str, funds: Container[str]) -> str:
    """Return the name of a line of business among the savings `funds`, one of which may already bear it."""
    return fund_of(f"{line} line", funds) if line in funds else line
