"""The end of the euro business, by degrees.

A rule that waited for the very last euro would hand the whole PPE to one small surviving contract, and make the fund's
value jump with it. Each share below is continuous, and is 1 in an ordinary year.
"""

from maille.kernels.jit import inlined
from maille.kernels.savings.crediting import policyholders_part
from maille.kernels.savings.lanes import Record
from maille.kernels.savings.records import Crediting


@inlined
def continuing_share(policy: Crediting, reserve: float, opening: Record) -> float:
    """Return the share of the fund that continues when `reserve` is left of its opening euro reserves."""
    if opening.euro_reserve <= 0.0:
        return 1.0
    return float(min(reserve / max(policy.run_off_share * opening.euro_reserve, opening.ppe), 1.0))


@inlined
def euro_business_share(policy: Crediting, opening: Record) -> float:
    """Return the degree, from 0 to 1, to which the fund is still run for euro contracts and not for shareholders."""
    if opening.euro_reserve <= 0.0:
        return 0.0
    part = policyholders_part(opening.euro_reserve, opening.ppe, opening.capitalisation_reserve, opening.own_funds)
    return min(part / policy.run_off_share, 1.0)
