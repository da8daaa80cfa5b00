"""The steps of protection."""

from maille.assets.assumptions.experience.assets import MORTALITY_READS, with_experience
from maille.assets.runtime.step import Check, Frames, Inputs, builds
from maille.assets.settings.root import Settings
from maille.warehouse.readers.layout import Layout
from maille.warehouse.schema.assumptions.experience import PROTECTION_LAPSES
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.protection.book import (
    PROTECTION_ACCOUNTS,
    PROTECTION_CONTRACTS,
    PROTECTION_FLOWS,
    PROTECTION_MORTALITY,
    PROTECTION_SUMMARY,
    PROTECTION_VALUES,
)
from maille.warehouse.schema.savings.quality import PROTECTION_REJECTED_ROWS

GROUP = "protection"
# What a step needs for `ProtectionBook.published`, with `yield_curve`.
PARENTS = (PROTECTION_CONTRACTS, PROTECTION_MORTALITY, PROTECTION_LAPSES)
READS = ("protection.products", "protection.lapses", "protection.inflation", "protection.years")
RESERVE_TOLERANCE = 0.02  # assumed: a file's reserves are seldom taken on an anniversary


def _is_measured(settings: Settings) -> bool:
    chosen = settings.protection
    return "experience" in (chosen.lapses, chosen.mortality or settings.assumptions.mortality)


@builds(
    PROTECTION_MORTALITY,
    PROTECTION_LAPSES,
    group=GROUP,
    reads=lambda settings: (
        "protection.file",  # an assumed table is a warning only for real contracts
        "protection.products",
        "protection.lapses",
        *MORTALITY_READS * _is_measured(settings),
        *(
            f"{name}{part}"
            for name in ("protection.pricing_table", "protection.mortality", "assumptions.mortality")
            for part in ("", "_layout")
        ),
    ),
    on_demand=True,
    adapt=with_experience(_is_measured),
)
def protection_mortality(inputs: Inputs) -> Frames:
    from maille.assets.assumptions.experience.assumptions import NO_LAPSES, MeasuredLaws, lapse_table
    from maille.assets.protection.mortality import mortality_tables

    settings, notify, lapses = inputs.settings, inputs.notify, NO_LAPSES
    measured = MeasuredLaws.published(inputs.read) if _is_measured(settings) else None
    if measured and settings.protection.lapses:
        lapses = lapse_table(measured, "protection.lapses", notify, "seniority")
        notify("protection.lapses replaces the lapses of every product. A segment serves the product of its name.")
    return {PROTECTION_MORTALITY: mortality_tables(settings, notify, measured), PROTECTION_LAPSES: lapses}


def _contract_settings(settings: Settings) -> tuple[str, ...]:
    names = ("file", "size", "mix", "products", "step", "defaults", "on_invalid", *Layout.model_fields)
    return ("valuation_date", *(() if settings.protection.file else ("seed",)), *(f"protection.{n}" for n in names))


@builds(
    PROTECTION_CONTRACTS,
    PROTECTION_REJECTED_ROWS,
    group=GROUP,
    parents=(PROTECTION_MORTALITY,),
    reads=_contract_settings,
    checks=(
        Check(
            "protection_reserves_match",
            PROTECTION_CONTRACTS,
            "The file's reserves should be near those of the pricing basis, from which the PVFP starts",
            RESERVE_TOLERANCE,
            blocking=False,
        ),
    ),
    on_demand=True,
)
def protection_contracts(inputs: Inputs) -> Frames:
    from maille.assets.protection import contracts
    from maille.assets.runtime.threads import thread_count
    from maille.warehouse.schema.validation import no_rows

    mortality, threads = inputs.read(PROTECTION_MORTALITY), thread_count(inputs.compute)
    rejected = [no_rows(PROTECTION_REJECTED_ROWS)]
    found = contracts.protection_contracts(inputs.settings, mortality, inputs.notify, threads, rejected.append)
    return {PROTECTION_CONTRACTS: found, PROTECTION_REJECTED_ROWS: rejected[-1]}


@builds(
    PROTECTION_VALUES,
    PROTECTION_FLOWS,
    PROTECTION_SUMMARY,
    PROTECTION_ACCOUNTS,
    group=GROUP,
    parents=(*PARENTS, YIELD_CURVE),
    reads=READS,
    checks=(
        Check("protection_leaks_nothing", PROTECTION_VALUES, "Each contract's reserve must be its BEL plus its PVFP"),
        Check(
            "protection_rolls_forward", PROTECTION_FLOWS, "Each reserve must follow from its movements, and end at 0"
        ),
        Check("protection_flows_add_up", PROTECTION_SUMMARY, "Discounted flows must give the contracts' values"),
        Check(
            "protection_margins_add_up", PROTECTION_ACCOUNTS, "Each year's lines, and its margins, must give its result"
        ),
    ),
    on_demand=True,
)
def protection_values(inputs: Inputs) -> Frames:
    from maille.assets.protection.book import ProtectionBook, published_curve
    from maille.assets.protection.tables import valued_tables
    from maille.assets.runtime.threads import thread_count

    book = ProtectionBook.published(inputs.read, inputs.settings)
    return valued_tables(book, published_curve(inputs.read), inputs.notify, thread_count(inputs.compute))


STEPS = (protection_mortality, protection_contracts, protection_values)
