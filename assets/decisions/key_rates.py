"""Key-rate sensitivities and the duration gap, by full revaluation on the same random numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import Shock, shifted_curve
from maille.assets.decisions.estimates import Estimate
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.reader import Read
from maille.assets.runtime.step import Frames
from maille.assets.savings.valuation.contracts import Contracts
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.settings.root import Compute, Settings
from maille.assets.solvency.lines.company import joined_lines
from maille.assets.solvency.lines.figures import Value
from maille.assets.solvency.lines.line import Line, ShockRun
from maille.assets.solvency.lines.savings import SavingsLine
from maille.warehouse.schema.solvency.decisions import DURATION_GAP, KEY_RATE_SENSITIVITIES

BASIS_POINT = 1e-4


def key_rate_tables(read: Read, settings: Settings, compute: Compute, advance: Advance) -> Frames:
    options, method = settings.key_rate_sensitivities, settings.compression.method
    keys, size = options.maturities, options.shift
    model = SavingsModel.from_tables(read, Contracts.published(read, method, by_contract=False)).with_fixed_bonds()
    lines: list[Line] = [SavingsLine(model, keep=False), *joined_lines(read, settings)]
    curve, basic = model.economy.curve, model.economy.basic
    # Each rise falls in a line to 0 at the next keys, and is flat beyond the first and the last. They add up to `size`.
    rises = [*(np.interp(np.arange(1, curve.size), keys, each) for each in size * np.eye(len(keys))), size]
    shifts = [side * each for each in rises for side in (-1, 1)]
    runs = [ShockRun(Shock(curve=shifted_curve(curve, each), basic=shifted_curve(basic, each))) for each in shifts]
    base, moved = (
        [x.value(compute) for x in lines],
        list(zip(*(x.values(runs, compute, advance) for x in lines), strict=True)),
    )
    *by_key, parallel = (_changes(a, b, BASIS_POINT / (2 * size)) for a, b in zip(moved[::2], moved[1::2], strict=True))

    assets, best_estimate = sum(each.assets for each in base), sum(each.best_estimate for each in base)
    durations = {
        name: -parallel[change] / BASIS_POINT / whole if whole else None
        for name, change, whole in (
            ("asset_duration", "assets_change", assets),
            ("liability_duration", "best_estimate_change", best_estimate),
            ("duration_gap", "net_change", assets),
        )
    }
    return {
        KEY_RATE_SENSITIVITIES: pl.DataFrame(by_key, infer_schema_length=None).with_columns(maturity=pl.Series(keys)),
        DURATION_GAP: pl.DataFrame([{"assets": assets, "best_estimate": best_estimate} | parallel | durations]),
    }


def _changes(down: Sequence[Value], up: Sequence[Value], scale: float) -> dict[str, Any]:
    pairs, run = list(zip(down, up, strict=True)), down[0].by_fund
    assert run is not None
    names = {"assets_change": "assets", "best_estimate_change": "best_estimate", "net_change": "net_assets"}
    changes = {column: scale * sum(getattr(b, x) - getattr(a, x) for a, b in pairs) for column, x in names.items()}
    noisy = [b.by_scenario - a.by_scenario for a, b in pairs if a.by_scenario is not None and b.by_scenario is not None]
    return changes | {"net_change_error": Estimate.mean(scale * np.sum(noisy, axis=0), run).error}
