"""One pocket of bonds: what it is worth, and what a trade does to its ladders, in the lanes from `s`.

`ladders` are RUNG records from year t. `prices[m - 1]` is the pocket's own price at year t of one euro due at t + m,
and `risk_free` that of a safe euro.
"""

from maille.kernels.arrays import Records
from maille.kernels.jit import inlined
from maille.kernels.savings.blocks import at
from maille.kernels.savings.wide import Wide, highest, lanes, multiply_add, where, zero


@inlined
def value(s: int, floats: bool, ladders: Records, prices: Records, risk_free: Records) -> Wide:
    """Return the value of the flows to come, with each floating coupon at its forward rate."""
    total, earlier = zero(), zero() + 1.0
    for m in range(prices.size):
        rung = lanes(ladders[m + 1], s)
        due = rung.due
        if floats:
            due, earlier = due + rung.floating * (earlier / at(risk_free, m, s) - 1.0), at(risk_free, m, s)
        total = multiply_add(due, at(prices, m, s), total)
    return total


@inlined
def scale(s: int, kept: Wide, floats: bool, ladders: Records) -> None:
    for m in range(ladders.size):
        rung = lanes(ladders[m], s)
        rung.due, rung.book = rung.due * kept, rung.book * kept
        if floats:
            rung.floating *= kept


@inlined
def buy_at_par(s: int, nominal: Wide, term: Wide, floats: bool, ladders: Records, prices: Records) -> None:
    """Add a bond bought at par. Floaters are bought free of credit risk, so they need no margin."""
    longest, annuity, last_price = int(highest(term)), zero(), zero()
    for m in range(longest):
        annuity += where(term > m, at(prices, m, s), 0.0)
        last_price = where(term > m, at(prices, m, s), last_price)
    coupon = zero() if floats else nominal * (1.0 - last_price) / annuity
    for m in range(longest):
        start, end, lent = lanes(ladders[m], s), lanes(ladders[m + 1], s), where(term > m, nominal, 0.0)
        end.due = end.due + where(term > m, coupon, 0.0) + where(term == m + 1, nominal, 0.0)
        start.book += lent
        if floats:
            end.floating += lent
