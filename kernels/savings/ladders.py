"""One pocket of bonds in a block of scenarios: what it is worth, and what a trade does to its ladders.

`ladders` are RUNG records by year. `prices[m - 1]` is the pocket's own price at year t of one euro due at t + m, and
`risk_free` that of a safe euro.
"""

from maille.kernels.arrays import Records
from maille.kernels.jit import inlined
from maille.kernels.savings.lanes import LANES, Record


@inlined
def add_value(t: int, ladders: Records, prices: Records, held: Record) -> None:
    for m in range(prices.size):
        rung, price = ladders[t + m + 1], prices[m]
        for s in range(LANES):
            held.market[s] += rung.due[s] * price.of[s]


@inlined
def add_floating_value(t: int, ladders: Records, prices: Records, risk_free: Records, held: Record) -> None:
    """Add the value of the floating coupons, each at its forward rate."""
    for m in range(prices.size):
        rung, price, earlier, later = ladders[t + m + 1], prices[m], risk_free[max(m - 1, 0)], risk_free[m]
        for s in range(LANES):
            held.market[s] += rung.floating[s] * ((earlier.of[s] if m else 1.0) / later.of[s] - 1.0) * price.of[s]


@inlined
def scale(t: int, maturities: int, floats: bool, trades: Record, ladders: Records) -> None:
    """Multiply the ladders by `trades.kept`."""
    for m in range(t, t + maturities + 1):
        rung = ladders[m]
        for s in range(LANES):
            rung.due[s] *= trades.kept[s]
            rung.book[s] *= trades.kept[s]
        if floats:
            for s in range(LANES):
                rung.floating[s] *= trades.kept[s]


@inlined
def buy_at_par(t: int, floats: bool, trades: Record, ladders: Records, prices: Records) -> None:
    """Add bonds of `trades.nominal` and `trades.term`. Floaters are bought free of credit risk, with no margin."""
    longest = 1
    for s in range(LANES):
        longest, trades.annuity[s] = max(longest, int(trades.term[s])), 0.0
    for m in range(longest):
        price = prices[m]
        for s in range(LANES):
            trades.annuity[s] += price.of[s] if m < trades.term[s] else 0.0
    for s in range(LANES):
        last_price = prices[int(trades.term[s]) - 1].of[s]
        trades.coupon[s] = 0.0 if floats else trades.nominal[s] * (1.0 - last_price) / trades.annuity[s]
    for m in range(longest):
        start, end = ladders[t + m], ladders[t + m + 1]
        for s in range(LANES):
            nominal, coupon, term = trades.nominal[s], trades.coupon[s], trades.term[s]
            end.due[s] = end.due[s] + (coupon if m < term else 0.0) + (nominal if m + 1 == term else 0.0)
            start.book[s] += nominal if m < term else 0.0
        if floats:
            for s in range(LANES):
                end.floating[s] += trades.nominal[s] if m < trades.term[s] else 0.0
