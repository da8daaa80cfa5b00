"""The ORSA's assets."""

from maille.assets.runtime.step import Check, Frames, Inputs, builds
from maille.assets.savings.assets import LEAKAGE_LIMIT
from maille.assets.solvency.assets import CLOSING, READS
from maille.warehouse.schema.orsa import ORSA, ORSA_ACCOUNTS, ORSA_MOVEMENTS, ORSA_PATHS, REVERSE_STRESS
from maille.warehouse.schema.solvency import SOLVENCY, SOLVENCY_RULES

GROUP = "orsa"


@builds(
    ORSA,
    ORSA_PATHS,
    ORSA_ACCOUNTS,
    ORSA_MOVEMENTS,
    REVERSE_STRESS,
    group=GROUP,
    parents=(*CLOSING, SOLVENCY, SOLVENCY_RULES),
    reads=(*READS, "orsa"),
    on_demand=True,
    checks=(
        Check("orsa_starts_today", ORSA, "Year 0 of each path must equal solvency"),
        Check(
            "own_funds_reconcile", ORSA_MOVEMENTS, "Each year's movements must lead from the last own funds to its own"
        ),
        Check("orsa_leaks_nothing", ORSA, "In scenario 0, every run of every closing must pay out exactly its assets"),
        Check(
            "orsa_leakage",
            ORSA,
            "What each run pays out should be worth its assets: more scenarios narrow the gap",
            LEAKAGE_LIMIT,
            blocking=False,
        ),
    ),
)
def orsa(inputs: Inputs) -> Frames:
    from maille.assets.orsa.tables import orsa_tables

    return orsa_tables(inputs.read, inputs.settings, inputs.compute, inputs.notify, inputs.progress.advance)


STEPS = (orsa,)
