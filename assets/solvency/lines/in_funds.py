"""What each step needs, or must refuse, in a company whose protection contracts may sit in its funds."""

from collections.abc import Callable
from dataclasses import replace

from maille.assets.protection import assets as protection
from maille.assets.runtime.step import Built, Inputs, Step
from maille.assets.settings.compression import LOSSLESS
from maille.assets.settings.root import Settings
from maille.warehouse.errors import Caution, InputError
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS, PPE_VINTAGES
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS
from maille.warehouse.schema.protection.in_funds import PROTECTION_CLASSES, PROTECTION_SCHEDULE
from maille.warehouse.schema.savings.quality import PROTECTION_REJECTED_ROWS

OTHERWISE = 'To value them apart from the funds, by flexing, set protection.ignore = ["fund"], or that column\'s header'
APART = Caution(
    "IFRS 17 measures protection contracts apart from their fund: on the curve, and with the cost of options that "
    "flexing gives. protection_funds shows how far that is from their value in the fund."
)
SPARED = (
    "The validation compares savings contracts with their points. The protection in their funds is in classes on both "
    "sides, and its laws are not stressed."
)


def with_protection_in_funds(step: Step, settings: Settings) -> Step:
    """Return `step` as it must be if some protection contract names a fund, which only the file can tell."""
    if not settings.may_fund_protection:
        return step
    if HOLDINGS in step.tables:
        return step.extended(parents=(PROTECTION_CONTRACTS, PROTECTION_REJECTED_ROWS))
    if PPE_VINTAGES in step.parents:  # it builds a `SavingsModel`
        step = step.extended(parents=(PROTECTION_CLASSES, PROTECTION_SCHEDULE))
    if step.name == "sensitivities":
        return step.extended(parents=protection.PARENTS, reads=protection.READS)
    if step.name == "line_sensitivities":
        return step.extended(parents=(FUNDS,))
    if study := _refused(step, settings):
        return _if_funded(step, lambda _: _refuse(study))
    if notice := {"protection_groups": APART, "compression_validation": SPARED}.get(step.name):
        return _if_funded(step, lambda inputs: inputs.notify(notice))
    return step


def _refused(step: Step, settings: Settings) -> str:
    """Return in words the study of a step that cannot take protection in a fund, or nothing."""
    if step.name == "model_points" and settings.compression.method not in LOSSLESS:
        return f'The approximate compression.method "{settings.compression.method}"'
    if step.name == "ifrs17_balances" and FUNDS in step.parents:
        return "IFRS 17 for savings"
    if step.name == "fidelity_summary" and FUNDS in step.parents:
        return "portfolio.sample"
    is_refused = step.group == "decisions" or step.name in ("compression_study", "nested_loss")
    return f"Table {step.name}" if is_refused else ""


def _refuse(study: str) -> None:
    raise InputError(f"{study} cannot yet allow for protection contracts in a fund, which yours have. {OTHERWISE}.")


def _if_funded(step: Step, act: Callable[[Inputs], None]) -> Step:
    def build(inputs: Inputs) -> Built:
        if inputs.read(PROTECTION_CONTRACTS, "fund")["fund"].count():
            act(inputs)
        return step.build(inputs)

    return replace(step, build=build).extended(parents=(PROTECTION_CONTRACTS,))
