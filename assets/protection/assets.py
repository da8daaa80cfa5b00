"""The assets of protection."""

from maille.assets.runtime.step import Frames, Inputs, builds
from maille.assets.settings.root import Settings
from maille.warehouse.readers.layout import Layout
from maille.warehouse.schema.protection import PROTECTION_CONTRACTS, PROTECTION_MORTALITY

GROUP = "protection"
# What a step needs for `Book.published`.
PARENTS = (PROTECTION_CONTRACTS, PROTECTION_MORTALITY)
READS = ("protection.products", "protection.inflation", "protection.years")


@builds(
    PROTECTION_MORTALITY,
    group=GROUP,
    reads=(
        "protection.products",
        *(
            f"{name}{part}"
            for name in ("protection.pricing_table", "protection.mortality", "assumptions.mortality")
            for part in ("", "_layout")
        ),
    ),
    on_demand=True,
)
def protection_mortality(inputs: Inputs) -> Frames:
    from maille.assets.protection.mortality import mortality_tables

    return {PROTECTION_MORTALITY: mortality_tables(inputs.settings, inputs.notify)}


def _contract_settings(settings: Settings) -> tuple[str, ...]:
    of_file = ("defaults", "reserve_tolerance", *Layout.model_fields)
    names = ("file", "products", *(of_file if settings.protection.file else ("size", "mix")))
    return ("valuation_date", *(() if settings.protection.file else ("seed",)), *(f"protection.{n}" for n in names))


@builds(PROTECTION_CONTRACTS, group=GROUP, parents=(PROTECTION_MORTALITY,), reads=_contract_settings, on_demand=True)
def protection_contracts(inputs: Inputs) -> Frames:
    from maille.assets.protection import contracts
    from maille.assets.runtime.blocks import thread_count

    mortality, threads = inputs.read(PROTECTION_MORTALITY), thread_count(inputs.compute)
    return {PROTECTION_CONTRACTS: contracts.protection_contracts(inputs.settings, mortality, inputs.notify, threads)}


STEPS = (protection_mortality, protection_contracts)
