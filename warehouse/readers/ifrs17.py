"""The files of IFRS 17: groups of contracts, opening balances, a period's actual flows, and incurred claims."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from maille.warehouse.errors import Notify
from maille.warehouse.readers.cures import query
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.reading import Reading
from maille.warehouse.readers.table import open_table
from maille.warehouse.readers.values import lookalikes
from maille.warehouse.schema.ifrs17 import (
    CEDED,
    COHORT,
    CSM,
    FLOWS,
    GROUP_ID,
    LOSS_COMPONENT,
    PORTFOLIO,
    PREMIUM_ALLOCATION,
    PROFITABILITIES,
    PROFITABILITY,
    SAVINGS,
    UNAMORTISED,
    UNEARNED,
    VARIABLE_FEE,
)
from maille.warehouse.schema.inputs import CONTRACT_ID
from maille.warehouse.schema.model import Column, euros, rate
from maille.warehouse.sources import Source
from maille.warehouse.text import counted, identifier, listed

SHOWN = 5
NOT_CEDED = "this group is not reinsured"
REINSURANCE_CSM = euros("reinsurance_csm", "CSM of the reinsurance held: a net cost, or a net gain if negative")
BALANCES = (
    *(replace(column, minimum=0) for column in (CSM, LOSS_COMPONENT, UNAMORTISED)),
    UNEARNED,
    REINSURANCE_CSM,
    replace(rate("locked_rate", "Flat locked-in rate", -0.05, 0.2), aliases="locked_in_rate taux_origine"),
)
UNDERLYING_RETURN = euros("underlying_return", "Change in the fair value of underlying items, with their income")
OWN_FUNDS_RETURN = euros("own_funds_return", "The same, on a savings fund's other assets")
CEDED_FLOWS = {column.name: replace(column, name=f"ceded_{column.name}") for column in CEDED}
ACTUALS = (*FLOWS, *CEDED_FLOWS.values(), UNDERLYING_RETURN, OWN_FUNDS_RETURN)
EARLIER_CLAIMS = (
    euros("earlier_claims_paid", "Paid in the period, on claims that were incurred before it", 0),
    euros("earlier_claims", "The part of `claims` that was incurred before the period", 0),
)
OUTSTANDING = (
    replace(euros("claims", "Claims incurred and not yet paid", 0), aliases="sinistres sinistres_a_payer psap"),
    replace(FLOWS[-1], minimum=0),
    replace(euros("risk_adjustment", "Their risk adjustment", 0), aliases="ajustement_pour_risque"),
)
KEYS = (GROUP_ID, CONTRACT_ID, PORTFOLIO)


def read_groups(path: Source, layout: Layout, contracts: pl.Series, *, notify: Notify) -> pl.DataFrame:
    """Read `contract_id`, and whichever the file has of `group_id`, `portfolio`, `cohort` and `profitability`."""
    columns = [GROUP_ID, PORTFOLIO, COHORT, replace(PROFITABILITY, choices=())]
    reading = _opened(path, layout, [CONTRACT_ID], columns, "groups", notify)
    reading.parse()
    reading.refuse_repeats(["contract_id"], "Keep one row for each contract")
    for name in ("group_id", "portfolio"):
        if name in reading.fields:
            alike = pl.col(name).is_in(lookalikes(reading.frame[name]))
            reading.refuse(alike, name, "one name seems to be spelt in several ways", "Use one spelling")
    if "profitability" in reading.fields:
        word = pl.col("profitability")
        reading.frame = reading.frame.with_columns(word.str.to_lowercase().str.replace_all(r"[\s-]+", "_"))
        cure = f"Write one of {', '.join(PROFITABILITIES)}"
        reading.refuse(~word.is_in(PROFITABILITIES), "profitability", "not a class of profitability", cure)
    reading.finish()
    if len(absent := contracts.filter(~contracts.is_in(reading.frame["contract_id"].implode()))):
        raise reading.error(
            f"there is no row for {counted(len(absent), 'protection contract')}: "
            f"{listed(absent, SHOWN)}. Give every contract its group."
        )
    reading.warn_of_others()
    return reading.frame.select("contract_id", *(column.name for column in columns if column.name in reading.fields))


def read_balances(path: Source, layout: Layout, models: pl.DataFrame, *, notify: Notify) -> pl.DataFrame:
    """Read `group_id` and BALANCES, empty where not given. `models` has `group_id`, `model` and `is_ceded`."""
    names = [column.name for column in BALANCES]
    reading = _opened(path, layout, [GROUP_ID], BALANCES, "balances", notify)
    reading.parse(may_be_empty=names)
    reading.refuse_repeats(["group_id"], "Keep one row for each group")
    _refuse_unknown(reading, "group_id", models["group_id"], "Use the names in ifrs17_balances")
    _complete(reading, names)
    allocated, variable = (_under(models, model) for model in (PREMIUM_ALLOCATION, VARIABLE_FEE))
    csm, loss = pl.col("csm") > 0, pl.col("loss_component") > 0
    reading.refuse(csm & loss, "loss_component", "a group cannot have both a CSM and a loss", "Set one to 0")
    cause = "under premium allocation there is no CSM, and the loss is measured"
    reading.refuse(allocated & (csm | loss), None, cause, "Give unearned_premiums instead")
    cause = "this group is not under premium allocation"
    reading.refuse(~allocated & (pl.col(UNEARNED.name) != 0), UNEARNED.name, cause, "Empty the cell")
    cause = "the variable fee approach has no locked-in rate"
    is_ceded = pl.col("group_id").is_in(models.filter("is_ceded")["group_id"].implode())
    reading.refuse(variable & ~is_ceded & pl.col("locked_rate").is_not_null(), "locked_rate", cause, "Empty the cell")
    reading.refuse(~is_ceded & (pl.col(REINSURANCE_CSM.name) != 0), REINSURANCE_CSM.name, NOT_CEDED, "Empty the cell")
    reading.finish()
    reading.warn_of_others()
    return reading.frame.select("group_id", *names)


def read_actuals(
    path: Source, layout: Layout, models: pl.DataFrame, members: pl.DataFrame, *, notify: Notify
) -> pl.DataFrame:
    """Read each row's `group_id`, or else `portfolio`, and those of ACTUALS that the file has.

    `models` has each group's `group_id`, `portfolio`, `model`, `line` and `is_ceded`, and `members` each contract's.
    """
    reading = _opened(path, layout, KEYS, ACTUALS, "actuals", notify)
    may_be_empty = [column.name for column in (*KEYS, UNDERLYING_RETURN, OWN_FUNDS_RETURN)]
    reading.parse(may_be_empty=may_be_empty, empty_cure="Write 0 if nothing was paid")
    given = [column.name for column in ACTUALS if column.name in reading.fields]
    _find_groups(reading, given, models, members)
    for column, earning, cause in (
        (UNDERLYING_RETURN, models.filter(model=VARIABLE_FEE), "this group is not under the variable fee approach"),
        (OWN_FUNDS_RETURN, models.filter(line=SAVINGS), "only the assets of savings funds are accounted for"),
        *((column, models.filter("is_ceded"), NOT_CEDED) for column in CEDED_FLOWS.values()),
    ):
        if column.name in given:
            earns = pl.coalesce(pl.col(key).is_in(earning[key].implode()) for key in ("group_id", "portfolio"))
            reading.refuse(~earns & (pl.col(column.name) != 0), column.name, cause, "Empty the cell")
    reading.finish()
    if negative := [
        c.name for c in (*FLOWS, *CEDED_FLOWS.values()) if c.name in given and reading.frame[c.name].sum() < 0
    ]:
        headers = [reading.fields[name].header for name in negative]
        signs = {header: f"-{identifier(header)}" for header in headers}
        raise reading.error(
            f"the total of {listed(negative)} is negative. Give what is paid as a positive amount, as with "
            f"{query(reading, signs)}.",
            column=headers[0],
        )
    reading.warn_of_others()
    return reading.frame.select("group_id", "portfolio", *given)


def read_incurred_claims(
    path: Source, layout: Layout, models: pl.DataFrame, members: pl.DataFrame, is_closing: bool, *, notify: Notify
) -> pl.DataFrame:
    """Read each row's group as `read_actuals` does, and those of OUTSTANDING and EARLIER_CLAIMS that the file has."""
    columns, (settled, left) = [*OUTSTANDING, *EARLIER_CLAIMS], (column.name for column in EARLIER_CLAIMS)
    needs = [[column.name for column in group] for group in (KEYS, OUTSTANDING[:2])]
    reading = open_table(
        path, layout, [*KEYS, *columns], needs=needs, setting="ifrs17.incurred_claims_layout", notify=notify
    )
    given = [column.name for column in columns if column.name in reading.fields]
    earlier = [name for name in (settled, left) if name in given]
    if earlier and not {"claims", settled, left} <= set(given):
        raise reading.error(
            f"past service needs the three columns claims, {left} and {settled}. Give all, or claims alone."
        )
    reading.parse(may_be_empty=[column.name for column in KEYS], empty_cure="Write 0 if there is nothing")
    _find_groups(reading, given, models, members)
    if earlier:
        cure = "Give in claims all that is outstanding, whenever it was incurred"
        reading.refuse(pl.col(left) > pl.col("claims"), left, "it is more than claims, of which it is a part", cure)
    reading.finish()
    if earlier and not is_closing:
        reading.warn(f"{left} and {settled} have no effect in a first valuation")
    reading.warn_of_others()
    return reading.frame.select("group_id", "portfolio", *given)


def _find_groups(reading: Reading, given: list[str], models: pl.DataFrame, members: pl.DataFrame) -> None:
    """Give each row the `group_id` that it or its contract names. A row with neither stands for its portfolio."""
    keys = [column.name for column in KEYS]
    _complete(reading, keys, pl.String)
    group, contract = pl.col("group_id"), pl.col("contract_id")
    nameless = pl.all_horizontal(pl.col(keys).is_null())
    reading.refuse(nameless, None, "no group, contract or portfolio", "Give one, or remove the row if it is a total")
    _refuse_unknown(reading, "group_id", models["group_id"], "Use the names in ifrs17_balances, or a contract_id")
    portfolios, is_whole = models["portfolio"].unique().sort(), group.is_null() & contract.is_null()
    cause = f"not one of the portfolios, which are {listed(portfolios)}"
    reading.refuse(is_whole & ~pl.col("portfolio").is_in(portfolios.implode()), "portfolio", cause, "Correct it")
    own = contract.replace_strict(members["contract_id"], members["group_id"], default=None, return_dtype=pl.String)
    cause, cure = "not a protection contract of either year", "Correct it, or give its group_id"
    reading.refuse(contract.is_not_null() & own.is_null() & group.is_null(), "contract_id", cause, cure)
    reading.refuse(own != group, "group_id", "not the group of this contract", "Empty the cell")
    reading.frame = reading.frame.with_columns(group_id=pl.coalesce(group, own))
    repeated = pl.struct(*keys, *given).is_duplicated() & pl.any_horizontal(pl.col(given) != 0)
    reading.refuse(repeated, None, "the same row is repeated", "Remove the copy, or add the two up")


def _opened(
    path: Source, layout: Layout, keys: Sequence[Column], facts: Sequence[Column], file: str, notify: Notify
) -> Reading:
    """Open a file that must have one of the `keys` and one of the `facts`."""
    needs = [[column.name for column in group] for group in (keys, facts)]
    return open_table(path, layout, [*keys, *facts], needs=needs, setting=f"ifrs17.{file}_layout", notify=notify)


def _complete(reading: Reading, names: list[str], kind: type[pl.DataType] = pl.Float64) -> None:
    absent = [name for name in names if name not in reading.fields]
    reading.frame = reading.frame.with_columns(pl.lit(None, kind).alias(name) for name in absent)


def _under(models: pl.DataFrame, model: str) -> pl.Expr:
    return pl.col("group_id").is_in(models.filter(model=model)["group_id"].implode())


def _refuse_unknown(reading: Reading, name: str, known: pl.Series, cure: str) -> None:
    unknown = ~pl.col(name).is_in(known.implode())
    reading.refuse(unknown, name, f"not one of the groups, which are {listed(known, 3)}", cure)
