"""Risk-neutral scenarios, as tables."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from maille.assets.market.scenarios.index_models import index_models, inflation_model
from maille.assets.market.scenarios.martingale import martingale_tests, ratios
from maille.assets.market.scenarios.moves import TOTAL_RETURNS
from maille.assets.market.scenarios.rate_models import rate_model
from maille.assets.market.scenarios.tables import Columns, scenario_tables
from maille.assets.runtime.remembered import remembered
from maille.assets.runtime.step import Frames
from maille.assets.settings.root import Scenarios
from maille.kernels.arrays import Floats
from maille.kernels.market.correlation import square_root
from maille.kernels.market.credit import Credit
from maille.kernels.market.martingale import correct_index, correct_survival, scaled
from maille.kernels.market.sampling import BATCHES, batch_sizes, draw_shocks, further_shocks
from maille.warehouse.errors import Caution, InputError, Notify, Severity
from maille.warehouse.schema.market.scenario_tests import MARTINGALE_TESTS
from maille.warehouse.schema.market.scenarios import RATINGS, RISKY_PRICES, SURVIVALS

STREAM = 1  # keeps these draws apart from the portfolio's, which has the same seed
SAFE_BATCH = 64  # scenarios: in a smaller batch, the correction takes away enough variance to show in the TVOG
SOBOL_RISKS = 3  # rate, equity and property. The fourth Sobol factor is the rate model's first own draw
# Each has a random stream of its own, so that a change to one model leaves the draws of the others as they were.
FURTHER_DRAWS = ("rate", "equity", "unlisted_equity", "inflation", "currency", "credit", "property")

Further = Callable[[str, int], Floats]  # (one of FURTHER_DRAWS, factors) -> normals (scenarios, factors, years)


def generate(options: Scenarios, seed: int, curve: Floats, notify: Notify, stream: int = STREAM) -> Frames:
    sizes = batch_sizes(options.count)
    if len(sizes) < BATCHES or (options.martingale_correction and sizes[0] < SAFE_BATCH):
        notify(
            Caution(
                f"{options.count} scenarios are too few for a reliable TVOG and error. "
                f"Set scenarios.count to {Scenarios().count} or more.",
                Severity.SLIGHT,
            )
        )
    for name in options.unused():
        notify(f"{name} has no effect with these settings.")
    economy = ScenarioModel(options, curve)
    central = economy.central
    batches, before, after = [central], [], []
    for number, shocks in enumerate(
        _draws(seed, stream, options.count, options.years, options.sobol, options.antithetic)
    ):
        paths = economy.simulate(shocks, _further(options, [seed, stream, number], len(shocks)))
        before.append(ratios(paths, central))
        batches.append(economy.corrected(paths) if options.martingale_correction else paths)
        if not (batches[-1]["equity"] > 0).all():
            raise InputError("Equity falls to 0 in some scenarios: lower its volatilities or its jumps in [scenarios].")
        after.append(ratios(batches[-1], central))

    batch = np.repeat(np.arange(len(sizes) + 1), [1, *sizes])
    return {
        **scenario_tables(batches, batch, (batch > 0) / options.count),
        MARTINGALE_TESTS: martingale_tests(before, after, np.array(sizes)),
    }


class ScenarioModel:
    """The models that the options describe, joined by their correlations. Its scenarios are arrays by column."""

    def __init__(self, options: Scenarios, curve: Floats) -> None:
        self.curve, self.maturities = curve, options.maturities
        self.risks = options.risks
        self.root = square_root(np.array(options.correlation_rows))
        self.rates = rate_model(options, curve)
        self.indices = index_models(options)
        self.inflation = inflation_model(options, curve, self.rates)
        credit = options.credit
        self.credit = Credit(credit.mean_reversion, credit.volatility)
        self.spreads = {
            (survival, price): getattr(credit.spreads, rating.lower())
            for rating, survival, price in zip(RATINGS, SURVIVALS, RISKY_PRICES, strict=True)
            if credit.enabled
        }
        self.central = self._central(options.years)

    def _central(self, years: int) -> Columns:
        """Return scenario 0, in which every price is today's forward price."""
        t, m = np.arange(years + 1)[:, None], np.arange(1, self.maturities + 1)
        deflator = self.curve[None, : years + 1]
        paths = {"deflator": deflator, "price": (self.curve[t + m] / self.curve[t])[None]}
        paths |= {**dict.fromkeys(TOTAL_RETURNS, 1 / deflator), "currency": np.ones((1, years + 1))}
        forwards = {("inflation", "real_price"): self.inflation.forward} | {
            names: (1 + spread) ** -np.arange(years + self.maturities + 1.0) for names, spread in self.spreads.items()
        }
        for (index, price), forward in forwards.items():
            paths |= {index: forward[None, : years + 1], price: paths["price"] * forward[t + m] / forward[t]}
        return paths

    def simulate(self, shocks: Floats, further: Further) -> Columns:
        others = [further(risk, 2 if risk == "credit" else 1) for risk in self.risks[SOBOL_RISKS:]]
        independent = np.concatenate([shocks[:, :SOBOL_RISKS], *(draws[:, :1] for draws in others)], axis=1)
        motions = dict(zip(self.risks, np.einsum("ij,sjt->ist", self.root, independent), strict=True))

        own = np.concatenate((shocks[:, SOBOL_RISKS:], further("rate", max(self.rates.draws - 1, 0))), axis=1)
        deflator, price = self.rates.simulate(self.curve, motions["rate"], own[:, : self.rates.draws], self.maturities)
        paths = {"deflator": deflator, "price": price}
        for name, model in self.indices.items():
            index = model.simulate(motions[name], further(name, model.draws))
            paths[name] = index if name == "currency" else index / deflator
        paths["inflation"], growth = self.inflation.simulate(motions["inflation"], self.maturities)
        paths["real_price"] = price * growth
        if self.spreads:
            factor = self.credit.factor(motions["credit"], others[-1][:, 1])
            for (survival, risky), spread in self.spreads.items():
                paths[survival], expected = self.credit.rating(factor, spread, self.maturities)
                paths[risky] = price * expected
        return paths

    def corrected(self, paths: Columns) -> Columns:
        """Return the same scenarios, moved so that every deflated asset has exactly its price today as its mean."""
        central = {name: values[0] for name, values in self.central.items()}
        today = central["deflator"]
        deflator = scaled(paths["deflator"], np.ones(1), today)
        moved = {"deflator": deflator}
        for name, model in self.indices.items():
            drawn = paths[name] if name == "currency" else paths[name] * paths["deflator"]
            fair = correct_index(drawn, model.volatilities(drawn, deflator), deflator)
            moved[name] = fair if name == "currency" else fair / deflator
        bonds = self.curve[np.arange(len(today))[:, None] + np.arange(1, self.maturities + 1)]
        moved["price"] = scaled(paths["price"], deflator[:, :, None], bonds)
        moved["inflation"] = scaled(paths["inflation"], deflator, today * central["inflation"])
        for survival, _ in self.spreads:
            moved[survival] = correct_survival(paths[survival], deflator, today * central[survival])
        for index, price in [("inflation", "real_price"), *self.spreads]:
            held, due = deflator * moved[index], (today * central[index])[:, None] * central[price]
            moved[price] = scaled(paths[price], held[:, :, None], due)
        return moved


@lru_cache(maxsize=1)  # sensitivities use the same draws again
def _draws(seed: int, stream: int, count: int, years: int, sobol: bool, antithetic: bool) -> tuple[Floats, ...]:
    def drawn(_: Notify) -> tuple[Floats, ...]:
        return tuple(
            draw_shocks(np.random.default_rng([seed, stream, batch]), size, years, sobol=sobol, antithetic=antithetic)
            for batch, size in enumerate(batch_sizes(count))
        )

    return remembered(("draws", seed, stream, count, years, sobol, antithetic), drawn)


def _further(options: Scenarios, key: list[int], count: int) -> Further:
    def draw(use: str, factors: int) -> Floats:
        rng = np.random.default_rng([*key, 1 + FURTHER_DRAWS.index(use)])  # a last 0 would be the Sobol points' key
        return further_shocks(
            rng, count, factors, options.years, stratified=options.sobol, antithetic=options.antithetic
        )

    return draw
