"""Opening balance sheets under another curve or at another size, for sensitivities and the analysis of change."""

import polars as pl

from maille.kernels.savings.bonds import promised_flows
from maille.kernels.savings.records import Floats


def repriced(holdings: pl.DataFrame, curve: Floats, new_curve: Floats) -> pl.DataFrame:
    """The holdings under `new_curve`. Each bond keeps its risk-neutral flows. Curves are from maturity 0."""
    is_bond = (holdings["asset_class"] == "bond").to_numpy()
    lines = holdings.filter(is_bond)
    flows = promised_flows(*(lines[name].to_numpy() for name in ("nominal", "coupon_rate", "maturity")))
    values = holdings["market_value"].to_numpy().copy()
    values[is_bond] *= (flows @ new_curve[: flows.shape[1]]) / (flows @ curve[: flows.shape[1]])
    return holdings.with_columns(market_value=values)
