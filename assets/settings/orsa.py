"""The settings of the ORSA and of the nested simulation."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from maille.assets.settings.base import SHARE, SettingsSection, option, parameter
from maille.assets.settings.plan import Decisions, PlannedCredit, Sale
from maille.assets.settings.sensitivities import did_you_mean

Shift = Annotated[float, Field(ge=-0.1, le=0.1)]
Return = Annotated[float, Field(gt=-1, le=3)]
Change = Annotated[float, Field(ge=-1, le=10)]


class Path(Decisions):
    """Lists go by year, from the first. After a list's end, a shift stays and the rest returns to the plan."""

    description: str = option("", "Shown in the report")
    central: bool = option(False, "Follow scenario 0, with no premium or action, and the projection's own dividends")
    rates: list[Shift] = option([], "Shift of the curve from today's forward curve")
    spreads: list[Shift] = option([], "Shift of the spreads of corporate bonds from today's")
    government_spreads: list[Shift] = option([], "Shift of the spreads of government bonds from today's")
    equity: list[Return] = option([], "Total return, listed and unlisted")
    property: list[Return] = option([], "Total return")
    currency: list[Return] = option([], "Change of foreign currencies")
    inflation: list[Return] = option([], "Change of consumer prices. The plan is the break-even rate")
    lapses: list[Change] = option([], "Relative change of that year's actual lapses")
    sales: list[Change] = option([], "Relative change of that year's new business and premiums")
    unit_share: list[Annotated[float, Field(ge=-1, le=1)]] = option([], "Added to that of the year's new business")

    @model_validator(mode="after")
    def _central_has_no_moves(self) -> Self:
        if self.central and (moves := sorted(self.model_fields_set - {"central", "description"})):
            raise ValueError(f"a central path follows scenario 0: remove {moves[0]}")
        return self


# Assumed.
BUILT_IN = {
    "baseline": Path(description="The forward curve, and the plan's returns and sales"),
    "crash": Path(
        description="Equity and property fall, rates fall and stay low, spreads widen",
        rates=[-0.01, -0.015],
        spreads=[0.015, 0.01, 0.005],
        equity=[-0.35, -0.05],
        property=[-0.1, -0.1],
        sales=[-0.2, -0.2],
    ),
    "rate_spike": Path(
        description="Rates and prices jump, savers leave and sales dry up",
        rates=[0.015, 0.025, 0.02],
        spreads=[0.005, 0.01],
        equity=[-0.15, 0.0],
        property=[-0.1, -0.05],
        inflation=[0.06, 0.05],
        lapses=[0.3, 0.5, 0.3],
        sales=[-0.3, -0.5, -0.3],
    ),
    "central": Path(description="Scenario 0, in run-off", central=True),
}
Risk = Literal["equity", "property", "rates_up", "rates_down", "spreads", "government_spreads"]
RESERVES = "share of reserves"


class Orsa(Decisions):
    years: int = option(5, "Planning years", ge=1, le=30)
    run: list[str] = option(["baseline", "crash", "rate_spike"], "Built-in paths to follow. `central` is one too")
    # Plain tables, so that they are published as JSON like any other setting.
    custom: dict[str, dict[str, Any]] = option({}, "Your own paths, by name: see [ORSA](../guides/orsa.md)")
    equity_return: float = parameter(0.06, "yearly rate", "The plan's total return", gt=-1, le=1)
    property_return: float = parameter(0.045, "yearly rate", "The plan's total return", gt=-1, le=1)
    new_business: float = parameter(0.04, RESERVES, "Single premiums of new contracts each year, on today's", **SHARE)
    sales: dict[str, Sale] = option(
        {}, "[Sales by product and year](../guides/plan.md#sales), in place of `new_business`"
    )
    credit: PlannedCredit = PlannedCredit()
    premiums: float = parameter(0.02, RESERVES, "Paid each year into the contracts in force", **SHARE)
    acquisition_cost: float = parameter(
        0.005, "share of premiums", "Net of entry fees, unless a product has its own", ge=0, le=0.2
    )
    new_guarantee: float = parameter(0.0, "yearly rate", "Highest guaranteed rate of new contracts", ge=-0.1, le=0.15)
    recent_years: int = parameter(3, "years", "New contracts are like those issued in this many latest years", ge=1)
    steering_rules: Literal["2016", "2027"] | None = option(
        None, "Whose ratio triggers actions and the reverse stress. By default, those in force at each closing"
    )
    dividend_payout: float = parameter(0.5, "share", "Of the year's statutory profit after tax", **SHARE)
    no_dividend_below: float = parameter(1.3, "ratio", "No dividend follows a closing under this ratio", ge=-100)
    derisk_below: float = parameter(1.1, "ratio", "The first closing under this cuts the target of equity", ge=-100)
    derisk_share: float = parameter(0.25, "share", "Of that target, moved to bonds", **SHARE)
    recapitalise_to: float = parameter(0.0, "ratio", "If not 0, shareholders make up a closing's gap to it", ge=0)
    reverse_risks: list[Risk] = option(
        ["equity", "rates_up", "rates_down", "spreads", "government_spreads"],
        "Of the reverse stress. `spreads` are those of corporate bonds",
    )
    reverse_ratios: list[float] = option([1.0], "The ratios that the reverse stress must bring about")

    def paths(self) -> dict[str, Path]:
        return {name: BUILT_IN[name] for name in self.run} | {name: Path(**self.custom[name]) for name in self.custom}

    @model_validator(mode="after")
    def _all_known(self) -> Self:
        for name in self.run:
            if name not in BUILT_IN:
                hint = "Your own always run: remove it" if name in self.custom else did_you_mean(name, BUILT_IN)
                raise ValueError(f"run lists {name}, which is not a built-in path. {hint}")
        for name, values in self.custom.items():
            if name in BUILT_IN:
                raise ValueError(f"custom.{name} has the name of a built-in path: choose another")
            for key in values.keys() - Path.model_fields.keys():
                raise ValueError(f"custom.{name}.{key} is not a move. {did_you_mean(key, Path.model_fields)}")
            try:
                path = Path.model_validate(values)
            except ValidationError as error:
                problem = error.errors()[0]
                place = ".".join(map(str, (name, *problem["loc"][:1])))
                raise ValueError(f"custom.{place}: {problem['msg'].removeprefix('Value error, ')}") from None
            if late := [
                key for key, moves in vars(path).items() if isinstance(moves, list) and len(moves) > self.years
            ]:
                raise ValueError(f"custom.{name}.{late[0]} has more than {self.years} years: raise orsa.years")
        lists = {f"sales.{name}.{key}": each for name, sale in self.sales.items() for key, each in vars(sale).items()}
        for prefix, own in ({f"funds.{name}.": own for name, own in self.funds.items()} | {"": self}).items():
            lists |= {f"{prefix}investment.{key}": each for key, each in own.investment.items()}
            lists[f"{prefix}credited_rates"] = own.credited_rates
        if late := [key for key, values in lists.items() if isinstance(values, list) and len(values) > self.years]:
            raise ValueError(f"{late[0]} has more than {self.years} years: raise orsa.years")
        if self.sales and "new_business" in self.model_fields_set:
            raise ValueError("sales give the new business of each product: remove new_business")
        if not self.run and not self.custom:
            raise ValueError("there is no path: list one in run, or give one in custom")
        return self


class Nested(SettingsSection):
    outer: int = option(5000, "Real-world outcomes of the first year", ge=1, le=1_000_000)
    inner: int | None = option(None, "The first scenarios on which each is valued. By default, all", ge=1)
    level: float = parameter(0.995, "probability", "Of the loss", "Directive 2009/138/EC, article 101", ge=0.5, lt=1)
    confidence: float = parameter(0.95, "probability", "Of its interval", ge=0.5, lt=1)
    shortcuts: bool = option(True, "Whether the quicker methods are measured beside it")
    proxy_points: int = option(512, "Outcomes to which the regression is fitted, each on one batch", ge=16)
    proxy_degree: int = option(4, "Of its polynomial", ge=1, le=8)
    line_points: int = option(64, "Outcomes at which protection and loans are valued in full", ge=16, le=4096)
