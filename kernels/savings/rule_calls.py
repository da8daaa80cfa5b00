"""How the engine calls a rule: once for a block of scenarios, through the address of a loop that is compiled apart.

The engine's machine code, and its cache, are therefore the same whatever the rules.
"""

from typing import Any, NamedTuple, get_type_hints

import numba
import numpy as np
from numba.extending import intrinsic

from maille.kernels.arrays import WIDTH, Records
from maille.kernels.jit import inlined, seldom
from maille.kernels.savings.lanes import LANES, Record, wide
from maille.kernels.savings.optional_terms import dynamic_scale, surrender_charge
from maille.kernels.savings.records import Corridor, Crediting, Investment
from maille.kernels.savings.wide import lanes

NAMES = (
    *("dynamic_lapse", "market_rate", "target_allocation", "bond_term"),
    *("target_rate", "gains_to_realise", "ppe_to_release"),
)
DYNAMIC_LAPSE, MARKET_RATE, TARGET_ALLOCATION, BOND_TERM, TARGET_RATE, GAINS_TO_REALISE, PPE_TO_RELEASE = range(7)
SECTIONS: dict[str, Any] = {"crediting": Crediting, "investment": Investment, "corridor": Corridor}

# The fields of VIEW that a closing gives, and their names in its accounts.
LIABILITIES = ("euro_reserve", "unit_reserve", "ppe", "capitalisation_reserve", "pre", "own_funds")
MARKET_VALUES = ("bonds_market", "equity_market", "property_market", "cash")
FROM_ACCOUNTS = {"last_target": "target_rate", "last_rate": "credited_rate"} | {
    name: name for name in (*LIABILITIES, "bonds_book", "equity_book", "property_book", *MARKET_VALUES)
}
# What rules see of a block of scenarios. See `rule_inputs`.
VIEW = np.dtype(
    [
        *wide(*FROM_ACCOUNTS, "market_rate", "equity_index", "last_equity_index"),  # which start at 1
        *wide("financial_result", "unrealised_gains", "euro_business_share", "target", "income_shortfall"),
        *wide("free_ppe", "shortfall", "reduced_shortfall"),
        *wide("guarantee_cap"),  # which the engine alone reads
    ]
)
LONGEST = 200  # maturities, above any curve's

# One fund's rules, and the place where one thread talks to them.
CALLER = np.dtype(
    [
        *wide("answer", "bonds", "equity", "property"),  # the last three are the answer on the allocation
        (
            "contract",
            [*wide("last_rate"), *((name, "f8") for name in ("guaranteed_rate", "fee_rate"))]
            + [(name, "f8") for name in ("profit_share", "surrender_charge")],
        ),
        ("addresses", "i8", len(NAMES)),
        *((name, list(get_type_hints(kind).items())) for name, kind in SECTIONS.items()),
        ("rate_shift", "f8"),  # added to the rates that savers and the target follow
        ("equity_history", "f8", 3),  # an `EquityHistory`
        ("years_past", "i8"),  # since the valuation date
        ("lapse_scale", "f8"),
        ("year", "i8"),
        ("longest", "i8"),
        ("fault", [("rule", "i8"), ("lane", "i8"), ("block", "i8"), ("shown", VIEW), ("prices", "f8", LONGEST)]),
    ],
    align=True,
)
_NUMBERS = numba.types.CPointer(numba.float64)
# A loop takes these, with a `Curve`'s prices and growths. It returns the first lane at fault, or LANES.
LOOP = numba.intp(numba.from_dtype(CALLER), numba.from_dtype(VIEW), _NUMBERS, _NUMBERS)


class Board(NamedTuple):
    """What rules are shown at one date of year `t`. `prices` and `growths` are VECTOR records, by maturity."""

    t: int
    caller: Record
    shown: Record  # VIEW
    prices: Records
    growths: Records


class ImpossibleAnswerError(Exception):
    """A rule failed. The `fault` of its CALLER says where."""


@intrinsic  # type: ignore[untyped-decorator]
def _call(_: Any, address: Any, caller: Any, view: Any, prices: Any, growths: Any) -> Any:
    def called(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_function_pointer_type(numba.types.ExternalFunctionPointer(LOOP, None))
        arrays = (context.make_array(signature.args[n])(context, builder, arguments[n]) for n in (3, 4))
        starts = [builder.bitcast(array.data, context.get_value_type(_NUMBERS)) for array in arrays]
        return builder.call(builder.inttoptr(arguments[0], kind), [*arguments[1:3], *starts])

    return numba.intp(address, *LOOP.args[:2], prices, growths), called


@inlined
def ask(rule: int, t: int, caller: Record, view: Record, prices: Records, growths: Records) -> None:
    """Set `caller.answer` by a rule. The other arguments are those of a `Board`."""
    caller.year, caller.longest = t + caller.years_past, prices.size
    s = _call(caller.addresses[rule], caller, view, prices, growths)
    if s < LANES:
        _fail(rule, s, caller, view, prices)


@seldom
def _fail(rule: int, s: int, caller: Record, view: Record, prices: Records) -> None:
    caller.fault.rule, caller.fault.lane, caller.fault.shown = rule, s, view
    for m in range(prices.size):
        caller.fault.prices[m] = prices[m].of[s]
    raise ImpossibleAnswerError


@inlined
def ask_lapses(
    t: int, terms: Record, state: Record, caller: Record, view: Record, prices: Records, growths: Records
) -> float:
    """Ask for the dynamic lapses of terms that last got `state.credited_rate`. Return what to multiply them by."""
    scale, contract = dynamic_scale(terms) * caller.lapse_scale, caller.contract
    if scale == 0.0:
        for s in range(0, LANES, WIDTH):
            lanes(caller, s).answer = 0.0
        return 0.0
    contract.guaranteed_rate, contract.fee_rate = terms.guaranteed_rate, terms.fee_rate
    contract.profit_share, contract.surrender_charge = terms.profit_share, surrender_charge(terms, t)
    for s in range(0, LANES, WIDTH):
        lanes(contract, s).last_rate = lanes(state, s).credited_rate
    ask(DYNAMIC_LAPSE, t, caller, view, prices, growths)
    return float(scale)


@inlined
def show_closing(year: Record, shown: Record) -> None:
    shown.last_target, shown.last_rate, shown.market_rate = year.target_rate, year.credited_rate, year.market_rate
    shown.euro_reserve, shown.unit_reserve, shown.ppe = year.euro_reserve, year.unit_reserve, year.ppe
    shown.capitalisation_reserve, shown.pre, shown.own_funds = year.capitalisation_reserve, year.pre, year.own_funds
    shown.guarantee_cap = year.guarantee_cap
    show_assets(year, shown)


@inlined
def show_assets(year: Record, shown: Record) -> None:
    shown.bonds_book, shown.bonds_market = year.bonds_book, year.bonds_market
    shown.equity_book, shown.equity_market = year.equity_book, year.equity_market
    shown.property_book, shown.property_market = year.property_book, year.property_market
    shown.cash, shown.financial_result = year.cash, year.financial_result
