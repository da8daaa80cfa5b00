"""The loop that is compiled around each rule, built-in or not: it gives the rule each lane, and checks its answers."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic, overload_method

from maille.kernels.jit import callback, inlined, specialised
from maille.kernels.savings import rule_inputs
from maille.kernels.savings.lanes import LANES, Record
from maille.kernels.savings.rule_calls import LOOP, MARKET_VALUES, SECTIONS
from maille.kernels.savings.rule_inputs import AS_TUPLE, Contract, Curve, Market

ROUNDING = 1e-9  # of shares that add up to 1
A_RATE = "a yearly rate as a decimal, such as 0.025 for 2.5%"
AN_AMOUNT = "an amount in euros, from 0"
SHARES = ("bonds_share", "equity_share", "property_share")


@inlined
def _is_lapse(answer: float, caller: Record, view: Record, prices: Any, s: int) -> bool:
    return abs(answer) <= 1.0


@inlined
def _is_market_rate(answer: float, caller: Record, view: Record, prices: Any, s: int) -> bool:
    """A rate may pass 100% only in a scenario whose own rates are that high."""
    price = prices[(caller.crediting.market_maturity - 1) * LANES + s]
    return bool((answer > -1.0) & (answer * min(price, 1.0) <= 1.0))


@inlined
def _is_target(answer: float, caller: Record, view: Record, prices: Any, s: int) -> bool:
    return bool((answer > -1.0) & (answer <= 1.0 + max(view.last_target[s], view.market_rate[s], 0.0)))


@inlined
def _is_allocation(answer: float, caller: Record, view: Record, prices: Any, s: int) -> bool:
    equity, buildings = caller.second[s], caller.third[s]
    return bool((min(answer, equity, buildings) >= -ROUNDING) & (answer + equity + buildings <= 1.0 + ROUNDING))


@inlined
def _is_term(answer: float, caller: Record, view: Record, prices: Any, s: int) -> bool:
    return bool((answer >= 1.0) & (answer <= caller.longest) & (answer == np.floor(answer)))


@inlined
def _is_amount(answer: float, caller: Record, view: Record, prices: Any, s: int) -> bool:
    return (answer >= 0.0) & (answer < np.inf)


class RuleKind(NamedTuple):
    fund: type[rule_inputs.Fund]  # what it sees of the fund
    is_possible: Callable[..., bool]
    expected: str
    follows_savers: bool = False  # whether `rate_shift` moves the rates that it sees
    takes_contract: bool = False
    is_allocation: bool = False

    @property
    def arguments(self) -> tuple[str, ...]:
        return ("contract",) * self.takes_contract + ("fund", "market")


KINDS = {
    "dynamic_lapse": RuleKind(rule_inputs.Fund, _is_lapse, "a yearly rate from -1 to 1", True, takes_contract=True),
    "market_rate": RuleKind(rule_inputs.Fund, _is_market_rate, A_RATE, True),
    "target_allocation": RuleKind(
        rule_inputs.Fund,
        _is_allocation,
        "the shares of bonds, equity and property, each from 0 and at most 1 in all",
        is_allocation=True,
    ),
    "bond_term": RuleKind(rule_inputs.Fund, _is_term, "a whole number of years, from 1 to scenarios.maturities"),
    "target_rate": RuleKind(rule_inputs.FundAfterTrades, _is_target, A_RATE, True),
    "gains_to_realise": RuleKind(rule_inputs.FundBeforeGains, _is_amount, AN_AMOUNT),
    "ppe_to_release": RuleKind(rule_inputs.FundBeforeRelease, _is_amount, AN_AMOUNT),
}

# `compile_loop` gives these a value in each copy of `_loop`.
RULE: Any = None
FUND: Any = None
IS_POSSIBLE: Any = None
FOLLOWS_SAVERS = TAKES_CONTRACT = IS_ALLOCATION = False


def compile_loop(name: str, rule: Callable[..., Any], key: str) -> Any:
    """Return the loop around a `rule`, which has an `address`. `key` must change whenever the rule does."""
    kind = KINDS[name]
    switches = {"FOLLOWS_SAVERS": kind.follows_savers, "TAKES_CONTRACT": kind.takes_contract}
    names = {"RULE": rule, "FUND": AS_TUPLE[kind.fund], "IS_POSSIBLE": kind.is_possible}
    return callback(specialised(_loop, f"{name} {key}", **names, **switches, IS_ALLOCATION=kind.is_allocation), LOOP)


def _loop(caller: Record, view: Record, prices: Any, growths: Any) -> int:
    shift = caller.rate_shift if FOLLOWS_SAVERS else 0.0
    for s in range(LANES):
        fund = _gather(FUND, s, _totals(view, s), view, caller)
        market = Market(view.equity[s], view.equity_return[s], Curve(prices, growths, s, caller.longest, shift))
        try:
            if IS_ALLOCATION:
                caller.answer[s], caller.second[s], caller.third[s] = RULE(fund, market)
            elif TAKES_CONTRACT:
                caller.answer[s] = RULE(_gather(Contract, s, (), caller.contract, caller), fund, market)
            else:
                caller.answer[s] = RULE(fund, market)
        except Exception:
            caller.answer[s] = np.nan
    first = LANES
    for s in range(LANES):
        first = min(first, LANES if IS_POSSIBLE(caller.answer[s], caller, view, prices, s) else s)
    return first


class Totals(NamedTuple):
    assets: float
    bonds_share: float
    equity_share: float
    property_share: float


@inlined
def _totals(view: Record, s: int) -> Totals:
    assets = view.bonds_market[s] + view.equity_market[s] + view.property_market[s] + view.cash[s]
    whole = assets if assets > 0.0 else np.inf
    return Totals(assets, view.bonds_market[s] / whole, view.equity_market[s] / whole, view.property_market[s] / whole)


@intrinsic  # type: ignore[untyped-decorator]
def _gather(_: Any, kind: Any, s: Any, totals: Any, first: Any, second: Any) -> Any:
    """Return a named tuple of lane `s`. Each field comes from `totals`, or from the first record that has it."""

    def plan(wanted: Any, sources: Sequence[Any]) -> Any:
        """Return the tuple's type. The compiler drops the loads of the fields that a rule does not use."""
        found = [next(each for each in sources if name in getattr(each, "fields", ())) for name in wanted._fields]
        kinds = [
            each[each.fields.index(name)] if each is totals else each.typeof(name)
            for name, each in zip(wanted._fields, found, strict=True)
        ]
        kinds = [
            plan(SECTIONS[name], [own])[0] if name in SECTIONS else getattr(own, "dtype", own)
            for name, own in zip(wanted._fields, kinds, strict=True)
        ]
        return numba.types.BaseTuple.from_types(kinds, wanted), found

    def gathered(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def load(wanted: Any, sources: dict[Any, Any]) -> Any:
            (result, found), values = plan(wanted, list(sources)), []
            for name, source, own in zip(wanted._fields, found, result, strict=True):
                if source is totals:
                    values.append(builder.extract_value(sources[source], source.fields.index(name)))
                    continue
                offset = [context.get_constant(numba.intp, each) for each in (0, source.offset(name))]
                place, field = builder.gep(sources[source], offset, inbounds=True), source.typeof(name)
                if name in SECTIONS:
                    values.append(load(SECTIONS[name], {field: builder.bitcast(place, context.get_value_type(field))}))
                    continue
                place = builder.bitcast(place, context.get_value_type(numba.types.CPointer(own)))
                place = place if field == own else builder.gep(place, [arguments[1]], inbounds=True)
                values.append(context.unpack_value(builder, own, place))
            return context.make_tuple(builder, result, values)

        return load(kind.instance_class, dict(zip((totals, first, second), arguments[2:], strict=True)))

    return plan(kind.instance_class, [totals, first, second])[0](kind, numba.intp, totals, first, second), gathered


@overload_method(
    numba.types.NamedTuple, "rate", strict=False, jit_options={"forceinline": True, "error_model": "numpy"}
)  # type: ignore[untyped-decorator]
def _rate(self: Any, years: int) -> Any:
    return Market.rate if self.instance_class is Market else None


def arguments_at_fault(name: str, caller: Record) -> tuple[Any, ...]:
    """Return what a rule was given where it failed, so that Python can run it again."""
    kind, fault = KINDS[name], caller["fault"]
    view, s, longest = fault["shown"], int(fault["lane"]), int(caller["longest"])
    known = {field: view[field][s] for field in view.dtype.names} | {"year": int(caller["year"])}
    known |= {field: section(*caller[field].item()) for field, section in SECTIONS.items()}
    assets = known["assets"] = sum(known[field] for field in MARKET_VALUES)
    known |= {
        share: known[value] / assets if assets > 0 else 0.0 for share, value in zip(SHARES, MARKET_VALUES, strict=False)
    }
    prices, shift = np.repeat(fault["prices"][:longest], LANES), caller["rate_shift"] * kind.follows_savers
    market = Market(known["equity"], known["equity_return"], Curve(prices, np.zeros_like(prices), 0, longest, shift))
    last_rates, *terms = caller["contract"].item()
    fund = AS_TUPLE[kind.fund](*(known[field] for field in AS_TUPLE[kind.fund]._fields))
    return (Contract(last_rates[s], *terms),) * kind.takes_contract + (fund, market)
