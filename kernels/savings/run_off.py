"""The end of the euro business, by degrees.

A rule that waited for the very last euro would hand the whole PPE to one small surviving contract, and make the fund's
value jump with it. Each share below is continuous, and is 1 in an ordinary year.
"""

from maille.kernels.jit import inlined
from maille.kernels.savings.lanes import Record
from maille.kernels.savings.records import Crediting
from maille.kernels.savings.wide import Wide, where


@inlined
def continuing_share(policy: Crediting, reserve: Wide, opening: Record) -> Wide:
    """Return the share of the fund that continues when `reserve` is left of its opening euro reserves."""
    enough = max(policy.run_off_share * opening.euro_reserve, opening.ppe)
    return where(opening.euro_reserve > 0.0, min(reserve / enough, 1.0), 1.0)


@inlined
def euro_business_share(policy: Crediting, part: Wide, opening: Record) -> Wide:
    """Return the degree, from 0 to 1, to which the fund is still run for euro contracts and not for shareholders."""
    return where(opening.euro_reserve > 0.0, min(part / policy.run_off_share, 1.0), 0.0)
