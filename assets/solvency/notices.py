"""Settings of Solvency II that have no effect, or not the one that their user is likely to expect."""

from collections.abc import Iterator

from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.position import Position

UNUSED_RULES = {
    **dict.fromkeys(
        ("disability_shock_first_year", "disability_shock_later_years", "disability_recovery_shock", "revision_shock"),
        "savings bear no risk of disability or revision",
    ),
    "mass_lapse_group_pension": "all contracts count as retail. See mass_lapse_retail",
}


def option_notices(options: Solvency, position: Position) -> Iterator[str]:
    for rule in options.rules:
        if rule in UNUSED_RULES:
            yield f"solvency.rules.{rule} has no effect: {UNUSED_RULES[rule]}."
    if options.euro_premiums and "earlier_euro_premiums" not in options.model_fields_set:
        yield (
            "Without solvency.earlier_euro_premiums, all of solvency.euro_premiums counts as growth, which doubles "
            "its charge for operational risk. Set it, to 0 if there were none."
        )
    if options.earlier_euro_premiums and not options.euro_premiums:
        yield "solvency.earlier_euro_premiums has no effect without solvency.euro_premiums."
    if options.subordinated_debt > max(position.statutory_own_funds, 0):
        yield (
            f"The subordinated debt ({options.subordinated_debt:,.0f} euros) is above the statutory own funds "
            f"({position.statutory_own_funds:,.0f}), of which it is a part: it adds nothing to them. Check that the "
            "assets include what it raised."
        )
    if options.admissible_ppe_share and min(position.ppe, position.fdb) < 1:
        yield "solvency.admissible_ppe_share has no effect: there is no PPE, or no discretionary benefit."
