"""The legal figures. Articles are those of Delegated Regulation 2015/35, unless another text is named."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

REGIMES = BEFORE, AFTER = "2016", "2027"
UNRATED = "unrated"

# What a figure was compared with.
TEXT = "the text as first published"
AMENDED = "the text as amended"
OTHERS = "other implementations only"
UNCHECKED = "not checked"


class Rule(NamedTuple):
    rules: str
    topic: str
    parameter: str
    key: str  # empty for a single figure
    value: float
    article: str
    checked: str


def _rule(
    topic: str,
    parameter: str,
    values: float | Mapping[str, float],
    article: str,
    checked: str,
    only: str | None = None,
) -> Iterator[Rule]:
    for regime in (only,) if only else REGIMES:
        for key, value in values.items() if isinstance(values, Mapping) else (("", values),):
            yield Rule(regime, topic, parameter, key, float(value), article, checked)


def _percent(figures: str, first: int = 0) -> dict[str, float]:
    """Read percentages by credit quality step or by maturity, from `first` on."""
    return {str(key): round(float(figure) / 100, 10) for key, figure in enumerate(figures.split(), first)}


def _pairs(risks: str, upper_triangle: Sequence[float]) -> dict[str, float]:
    return dict(zip(map("/".join, combinations(risks.split(), 2)), upper_triangle, strict=True))


def _curves() -> Iterator[Rule]:
    yield from _rule("extrapolation", "extrapolation_alpha", 0.11, "46", OTHERS, AFTER)

    topic = "rate_shocks"
    up = _percent("70 70 64 59 55 52 49 47 44 42 39 37 35 34 33 31 30 29 27 26", 1) | {"90": 0.2}
    down = _percent("75 65 56 50 46 42 39 36 33 31 30 29 28 28 27 28 28 28 29 29", 1) | {"90": 0.2}
    yield from _rule(topic, "interest_up_relative", up, "166", TEXT, BEFORE)
    yield from _rule(topic, "interest_up_minimum_increase", 0.01, "166", TEXT, BEFORE)
    yield from _rule(topic, "interest_down_relative", down, "167", TEXT, BEFORE)

    up = _percent(
        "61 53 49 46 45 41 37 34 32 30 30 30 30 29 28 28 27 26 26 25 25 24 24 23 22 "
        "22 21 21 20 20 20 20 20 20 20 20 21 21 21 21 21 21 21 21 21 21 21 21 21 21",
        1,
    )
    down = _percent(
        "58 51 44 40 40 38 37 38 39 40 41 42 43 44 45 47 48 49 49 50 49 50 51 51 52 "
        "52 53 53 53 53 53 53 54 54 54 54 55 55 56 57 57 58 59 61 62 62 63 64 64 65",
        1,
    )
    rise = _percent(
        "2.14 1.86 1.72 1.61 1.58 1.44 1.30 1.19 1.12 1.05 1.05 1.05 1.05 1.02 .98 .98 .95 .91 .91 .88 "
        ".87 .85 .82 .80 .78 .76 .74 .72 .70 .69 .70 .71 .71 .71 .71 .72 .72 .72 .73 .73 "
        ".74 .74 .75 .75 .75 .75 .75 .74 .74 .73",
        1,
    )
    fall = _percent(
        "1.16 .99 .83 .74 .71 .67 .63 .62 .61 .61 .60 .60 .59 .58 .57 .56 .55 .54 .52 .50 "
        ".49 .49 .48 .48 .47 .46 .45 .44 .42 .41 .40 .39 .37 .36 .35 .34 .33 .32 .31 .30 "
        ".29 .28 .27 .26 .25 .23 .22 .21 .19 .18",
        1,
    )
    yield from _rule(topic, "interest_up_relative", up | {"90": 0.2}, "166", OTHERS, AFTER)
    yield from _rule(topic, "interest_up_additive", rise | {"60": 0}, "166", OTHERS, AFTER)
    yield from _rule(topic, "interest_down_relative", down | {"90": 0.2}, "167", OTHERS, AFTER)
    yield from _rule(topic, "interest_down_additive", fall | {"60": 0}, "167", OTHERS, AFTER)
    yield from _rule(topic, "interest_down_floor", {"7": -0.0125, "20": -0.00893}, "167", OTHERS, AFTER)
    yield from _rule(topic, "interest_shock_ufr_shift", 0.0015, "166, 167", OTHERS, AFTER)


def _equity_property_and_currency() -> Iterator[Rule]:
    for regime, bound, checked in ((BEFORE, 0.1, TEXT), (AFTER, 0.13, OTHERS)):
        yield from _rule("symmetric_adjustment", "symmetric_adjustment_bound", bound, "172", checked, regime)
    for name, shock, weight, checked in (
        ("type1", 0.39, 1, TEXT),
        ("type2", 0.49, 1, TEXT),
        ("infrastructure", 0.3, 0.77, OTHERS),
        ("infrastructure_corporate", 0.36, 0.92, OTHERS),
    ):
        yield from _rule("equity", f"equity_{name}_shock", shock, "169", checked)
        yield from _rule("equity", f"equity_{name}_symmetric_adjustment_weight", weight, "169", checked)
    yield from _rule("equity", "equity_strategic_shock", 0.22, "169", TEXT)
    yield from _rule("equity", "equity_long_term_shock", 0.22, "169", OTHERS)
    yield from _rule("property", "property_shock", 0.25, "174", TEXT)
    yield from _rule("currency", "currency_shock", 0.25, "188", TEXT)


# For each band of duration: where it starts, the shock there, and the shock of each further year, both in percent.
BONDS = {
    "0": ((0, 0, 0.9), (5, 4.5, 0.5), (10, 7, 0.5), (15, 9.5, 0.5), (20, 12, 0.5)),
    "1": ((0, 0, 1.1), (5, 5.5, 0.6), (10, 8.5, 0.5), (15, 11, 0.5), (20, 13.5, 0.5)),
    "2": ((0, 0, 1.4), (5, 7, 0.7), (10, 10.5, 0.5), (15, 13, 0.5), (20, 15.5, 0.5)),
    "3": ((0, 0, 2.5), (5, 12.5, 1.5), (10, 20, 1), (15, 25, 1), (20, 30, 0.5)),
    "4": ((0, 0, 4.5), (5, 22.5, 2.5), (10, 35, 1.8), (15, 44, 0.5), (20, 46.6, 0.5)),
    **dict.fromkeys("56", ((0, 0, 7.5), (5, 37.5, 4.2), (10, 58.5, 0.5), (15, 61, 0.5), (20, 63.5, 0.5))),
    UNRATED: ((0, 0, 3), (5, 15, 1.7), (10, 23.5, 1.2), (20, 35.5, 0.5)),
}
AMENDED_BANDS = ("1/10", "1/15", "1/20", "4/20")  # each was 0.1 point lower as first published
COVERED_BONDS = {"0": ((0, 0, 0.7), (5, 3.5, 0.5)), "1": ((0, 0, 0.9), (5, 4.5, 0.5))}
NON_EEA_SOVEREIGNS = {
    **dict.fromkeys("01", ((0, 0, 0),)),
    "2": ((0, 0, 1.1), (5, 5.5, 0.6), (10, 8.4, 0.5), (15, 10.9, 0.5), (20, 13.4, 0.5)),
    "3": BONDS["2"],
    "4": BONDS["3"],
    **dict.fromkeys("56", ((0, 0, 4.5), (5, 22.5, 2.5), (10, 35, 1.8), (15, 44, 0.5), (20, 46.5, 0.5))),
}


def _credit() -> Iterator[Rule]:
    for exposure, table, article in (
        ("bond", BONDS, "176"),
        ("covered_bond", COVERED_BONDS, "180(1)"),
        ("non_eea_sovereign", NON_EEA_SOVEREIGNS, "180(3)"),
    ):
        for column, name in enumerate(("base", "slope"), 1):
            values = {f"{step}/{band[0]}": round(band[column] / 100, 10) for step in table for band in table[step]}
            for rule in _rule("spread", f"spread_{exposure}_{name}", values, article, TEXT):
                amended = rule.parameter == "spread_bond_base" and rule.key in AMENDED_BANDS
                yield rule._replace(checked=OTHERS) if amended else rule
    yield from _rule("spread", "spread_minimum_duration", 1, "176(2)", TEXT)

    topic = "concentration"
    yield from _rule(topic, "concentration_threshold", _percent("3 3 3 1.5 1.5 1.5 1.5"), "185", TEXT)
    yield from _rule(topic, "concentration_factor", _percent("12 12 21 27 73 73 73"), "186", TEXT)
    yield from _rule(topic, "concentration_unrated_step", 5, "182(5)", TEXT)
    yield from _rule(topic, "concentration_covered_bond_threshold", 0.15, "187(1)", TEXT)
    yield from _rule(topic, "concentration_property_threshold", 0.1, "187(2)", TEXT)
    yield from _rule(topic, "concentration_property_factor", 0.12, "187(2)", TEXT)
    yield from _rule(topic, "concentration_sovereign_factor", _percent("0 0 12 21 27 73 73"), "187(4)", TEXT)

    topic = "default"
    yield from _rule(topic, "default_probability", _percent(".002 .01 .05 .24 1.2 4.2 4.2"), "199(2)", TEXT)
    yield from _rule(topic, "default_probability_unrated_bank", 0.005, "199(7)", TEXT)
    yield from _rule(topic, "default_deviation_limit", {"low": 0.07, "high": 0.2}, "200", TEXT)
    yield from _rule(topic, "default_deviation_multiple", {"low": 3, "high": 5}, "200", TEXT)
    yield from _rule(topic, "default_variance", {"inter": 1.25, "intra": 1.5, "intra_base": 2.5}, "201", TEXT)
    yield from _rule(topic, "default_type2_shock", {"receivable": 0.15, "overdue_receivable": 0.9}, "202", OTHERS)
    yield from _rule(topic, "default_type1_type2_correlation", 0.75, "189(1)", OTHERS)
    yield from _rule(topic, "repo_haircut", 0.04, "none: assumed, for long government bonds", UNCHECKED)


def _life() -> Iterator[Rule]:
    for parameter, value, article in (
        ("mortality_shock", 0.15, "137"),
        ("longevity_shock", 0.2, "138"),
        ("disability_shock_first_year", 0.35, "139"),
        ("disability_shock_later_years", 0.25, "139"),
        ("disability_recovery_shock", 0.2, "139"),
        ("expense_shock", 0.1, "140"),
        ("expense_inflation_shock", 0.01, "140"),
        ("revision_shock", 0.03, "141"),
        ("lapse_up_down_shock", 0.5, "142"),
        ("lapse_down_maximum_decrease", 0.2, "142"),
        ("mass_lapse_retail", 0.4, "142"),
        ("mass_lapse_group_pension", 0.7, "142"),
        ("life_catastrophe_shock", 0.0015, "143"),
    ):
        yield from _rule("life", parameter, value, article, TEXT)


def _correlations() -> Iterator[Rule]:
    topic, market = "correlation", "interest equity property spread concentration currency"
    others = (0.75, 0.75, 0, 0.25, 0.5, 0, 0.25, 0, 0.25, 0)
    yield from _rule(topic, "correlation_market_up", _pairs(market, (0, 0, 0, 0, 0.25, *others)), "164", TEXT)
    for regime, with_spread, checked in ((BEFORE, 0.5, TEXT), (AFTER, 0.25, OTHERS)):
        down = _pairs(market, (0.5, 0.5, with_spread, 0, 0.25, *others))
        yield from _rule(topic, "correlation_market_down", down, "164", checked, regime)
    life = _pairs(
        "mortality longevity disability expense revision lapse catastrophe",
        (-0.25, 0.25, 0.25, 0, 0, 0.25, 0, 0.25, 0.25, 0.25, 0, 0.5, 0, 0, 0.25, 0.5, 0.5, 0.25, 0, 0, 0.25),
    )
    yield from _rule(topic, "correlation_life", life, "136", TEXT)
    modules = _pairs("market default life", (0.25, 0.25, 0.25))
    yield from _rule(topic, "correlation_bscr", modules, "Directive 2009/138, annex IV", TEXT)
    yield from _rule(topic, "equity_type1_type2_correlation", 0.75, "168", TEXT)


def _capital() -> Iterator[Rule]:
    topic = "risk_margin"
    yield from _rule(topic, "cost_of_capital", 0.06, "39", TEXT, BEFORE)
    yield from _rule(topic, "cost_of_capital", 0.0475, "39", OTHERS, AFTER)
    yield from _rule(topic, "risk_margin_decay", 0.96, "37", OTHERS, AFTER)
    yield from _rule(topic, "risk_margin_decay_floor", 0.5, "37", OTHERS, AFTER)
    for topic, parameter, value, article, checked in (
        ("operational", "operational_cap_share_of_bscr", 0.3, "204", TEXT),
        ("operational", "operational_unit_linked_expense_factor", 0.25, "204", TEXT),
        ("operational", "operational_life_premium_factor", 0.04, "204", TEXT),
        ("operational", "operational_premium_growth_threshold", 1.2, "204", TEXT),
        ("operational", "operational_life_provision_factor", 0.0045, "204", TEXT),
        ("mcr", "mcr_floor_share_of_scr", 0.25, "248", TEXT),
        ("mcr", "mcr_cap_share_of_scr", 0.45, "248", TEXT),
        ("mcr", "mcr_absolute_floor_life_eur", 4e6, "Directive 2009/138, 129", OTHERS),
        ("mcr", "mcr_life_guaranteed_factor", 0.037, "251", TEXT),
        ("mcr", "mcr_life_discretionary_factor", -0.052, "251", TEXT),
        ("mcr", "mcr_life_unit_linked_factor", 0.007, "251", TEXT),
        ("mcr", "mcr_life_capital_at_risk_factor", 0.0007, "251", TEXT),
        ("own_funds", "restricted_share_of_tier1", 0.2, "82(3)", TEXT),
        ("own_funds", "lower_tiers_share_of_scr", 0.5, "82(1)", TEXT),
        ("own_funds", "tier3_share_of_scr", 0.15, "82(1)", TEXT),
        ("own_funds", "tier2_share_of_mcr", 0.2, "82(2)", TEXT),
        ("solvency1", "solvency1_euro_factor", 0.04, "Directive 2002/83, 28", UNCHECKED),
        ("solvency1", "solvency1_unit_factor", 0.01, "Directive 2002/83, 28", UNCHECKED),
        ("solvency1", "solvency1_debt_share", 0.5, "Directive 2002/83, 27", UNCHECKED),
    ):
        yield from _rule(topic, parameter, value, article, checked)


def _health() -> Iterator[Rule]:
    for parameter, value, article, checked in (
        ("mortality_shock", 0.15, "152", TEXT),
        ("longevity_shock", 0.2, "153", UNCHECKED),
        ("disability_shock_first_year", 0.35, "156", TEXT),
        ("disability_shock_later_years", 0.25, "156", TEXT),
        ("disability_recovery_shock", 0.2, "156", TEXT),
        ("expense_shock", 0.1, "157", UNCHECKED),
        ("expense_inflation_shock", 0.01, "157", UNCHECKED),
        ("revision_shock", 0.04, "158", UNCHECKED),
        ("lapse_up_down_shock", 0.5, "159", OTHERS),
        ("lapse_down_maximum_decrease", 0.2, "159", OTHERS),
        ("mass_lapse", 0.4, "159", OTHERS),
        ("accident_share", 0.0005, "161, annex XVI (France)", AMENDED),
        ("accident_injuries", {"permanent": 0.035, "one_year": 0.165}, "161, annex XVI", AMENDED),
        ("pandemic_share", 0.000075, "163", OTHERS),
    ):
        yield from _rule("health", f"health_{parameter}", value, article, checked)
    topic = "correlation"
    risks = _pairs(
        "mortality longevity disability expense revision lapse",
        (-0.25, 0.25, 0.25, 0, 0, 0, 0.25, 0.25, 0.25, 0.5, 0, 0, 0.5, 0.5, 0),
    )
    yield from _rule(topic, "correlation_health", risks, "151", OTHERS)
    yield from _rule(topic, "health_catastrophe_correlation", 0.25, "144", OTHERS)
    modules = {f"{module}/health": 0.25 for module in ("market", "default", "life")}
    yield from _rule(topic, "correlation_bscr", modules, "Directive 2009/138, annex IV", OTHERS)


def _reinsurance() -> Iterator[Rule]:
    yield from _rule("default", "reinsurance_loss_share", 0.5, "42(5), 192(2)", OTHERS)
    yield from _rule("default", "reinsurance_mitigation_share", 0.5, "192(2)", OTHERS)


def cover_rules() -> list[Rule]:
    """Return the rules that savings need only with hedges or a quota share."""
    return [*_reinsurance(), *_rule("default", "derivative_loss_share", 0.9, "192(3)", UNCHECKED)]


def joined_rules() -> list[Rule]:
    """Return the rules that only protection and borrower insurance need."""
    return [
        *_health(),
        *_reinsurance(),
        *_rule("mcr", "mcr_life_other_factor", 0.021, "251", AMENDED),
        *_rule("solvency1", "solvency1_sum_at_risk_factor", 0.003, "Directive 2002/83, 28", UNCHECKED),
        *_rule("solvency1", "solvency1_health_premium_factor", 0.18, "Directive 73/239, 16a", UNCHECKED),
    ]


def legal_rules() -> list[Rule]:
    return [*_curves(), *_equity_property_and_currency(), *_credit(), *_life(), *_correlations(), *_capital()]
