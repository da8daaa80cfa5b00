"""The ratio under the rules in force, what a reader must retain of it, and its trend over the entity's closes."""

from collections.abc import Iterator

from maille.warehouse.report.elements import charts, words
from maille.warehouse.report.elements.numbers import percent
from maille.warehouse.report.elements.parts import Cell, Chart, Figure, Grid, Note, Part
from maille.warehouse.report.elements.run import Row
from maille.warehouse.report.solvency import bridge, sensitivities
from maille.warehouse.report.solvency.view import VISIBLE, SolvencyView, report_section
from maille.warehouse.schema.solvency.regimes import REFORM

SHOWN_CLOSES, DRAWN_CLOSES = 20, 10  # the latest, today's included
MUCH_LESS_SURE = 2  # times the leading ratio's error, past which that of the other regime is told too


def figures(view: SolvencyView) -> Iterator[Figure]:
    say, (now, *others), before = view.say, view.regimes, _previous(view)
    yield Figure(say(words.RATIO), percent(now["ratio"], 0), "", say(words.IN_FORCE, rules=view.rules))
    for name, label in (("own_funds", words.OWN_FUNDS), ("scr", words.SCR)):
        moved = ""
        if before:
            change, day = view.money(now[name] - before[name], "+"), f"{before['valuation_date']:{say.short_date}}"
            moved = say(words.SINCE_CLOSE, change=change, day=day)
        yield Figure(say(label), view.money(now[name]), view.unit, moved)
    for row in others:
        applies = say(words.RULES_APPLY[row["rules"]], day=REFORM)
        yield Figure(say(words.RATIO_UNDER, rules=row["rules"]), percent(row["ratio"], 0), "", applies)


def messages(view: SolvencyView) -> Iterator[Note]:
    """Yield the few sentences that sum up the run: the cover, its change, the worst shock and what qualifies them."""
    say, now = view.say, view.regimes[0]
    if now["ratio"] is None:
        yield Note(say(words.NO_RATIO, day=view.day), "prose")
    else:
        surplus = now["own_funds"] - now["scr"]
        cover = words.COVERED if surplus >= 0 else words.NOT_COVERED
        text = say(cover, day=view.day, ratio=percent(now["ratio"], 1), amount=view.amount(abs(surplus)))
        yield Note(text, "prose" if surplus >= 0 else "warning")
    if now["mcr_own_funds"] < now["mcr"]:
        yield Note(say(words.MCR_NOT_COVERED, ratio=percent(now["mcr_ratio"], 1)), "warning")
    for sentences in (_change(view), sensitivities.findings(view), _ppe(view), _error(view)):
        if text := " ".join(sentences):
            yield Note(text, "prose")


def _previous(view: SolvencyView) -> Row | None:
    return next((row for row in reversed(view.earlier or []) if row["rules"] == view.rules), None)


def _change(view: SolvencyView) -> Iterator[str]:
    now, before = view.regimes[0], _previous(view)
    if before and None not in (now["ratio"], before["ratio"]):
        change = now["ratio"] - before["ratio"]
        phrase = words.STABLE if abs(change) < VISIBLE else words.ROSE if change > 0 else words.FELL
        ratio = percent(before["ratio"], 1)
        yield view.say(phrase, points=view.points(abs(change)), day=before["valuation_date"], ratio=ratio)
        funds = now["own_funds"] - before["own_funds"]
        if abs(change) >= VISIBLE and change * funds < 0 < min(now["own_funds"], before["own_funds"]):
            yield view.say(words.DESPITE_FALL if funds < 0 else words.DESPITE_RISE, amount=view.amount(abs(funds)))
        yield from bridge.causes(view, brief=True)[:1]


def _ppe(view: SolvencyView) -> Iterator[str]:
    now = view.regimes[0]
    if now["surplus_funds"] and now["ratio_without_ppe"] is not None:
        without = percent(now["ratio_without_ppe"], 1)
        yield view.say(words.WITH_PPE, amount=view.amount(now["surplus_funds"]), ratio=without)


def _error(view: SolvencyView) -> Iterator[str]:
    if (error := view.regimes[0].get("ratio_error")) is not None:  # older closes have none
        yield view.say(words.RATIO_ERROR, points=view.points(error))
        for other in view.regimes[1:]:
            if (own := other["ratio_error"] or 0.0) > MUCH_LESS_SURE * error:
                yield view.say(words.OTHER_ERROR, rules=other["rules"], points=view.points(own))


def trend(view: SolvencyView, most: int = SHOWN_CLOSES) -> Iterator[Part]:
    """Yield the ratio at the `most` latest closes under both regimes, or nothing if there is no earlier close."""
    say, today = view.say, [row | {"valuation_date": view.day} for row in view.regimes]
    if view.earlier is None:
        yield Note(say(words.DAMAGED_TREND), "warning")
    if not view.earlier:
        return
    closes = {(row["valuation_date"], row["rules"]): row for row in (*view.earlier, *today)}
    days = sorted({day for day, _ in closes})[-most:]
    labels = [f"{day:{say.short_date}}" for day in days]
    regimes = dict(zip((row["rules"] for row in today), (charts.NAVY, charts.PALE), strict=False))
    ratios = {rules: [closes.get((day, rules), {}).get("ratio") for day in days] for rules in regimes}
    rows: list[list[Cell]] = [
        [
            labels[index],
            *(view.money(closes.get((day, view.rules), {}).get(name)) for name in ("own_funds", "scr")),
            *(percent(each[index], 1) for each in ratios.values()),
        ]
        for index, day in enumerate(days)
    ]
    headers = [*map(say, (words.DATE, words.OWN_FUNDS, words.SCR)), *(say(words.RATIO_UNDER, rules=r) for r in regimes)]
    yield Chart(
        Grid(say(words.TREND), "%", headers, rows, note=say(words.TREND_NOTE, rules=view.rules, unit=view.unit)),
        charts.grouped_columns(
            labels[-DRAWN_CLOSES:],
            {colour: ratios[rules][-DRAWN_CLOSES:] for rules, colour in regimes.items()},
            lambda ratio: say.written(percent(ratio, 0)),
            threshold=1.0,
            zoom=view.zoom,
        ),
        {say(words.IN_FORCE if r == view.rules else words.RULES, rules=r): colour for r, colour in regimes.items()},
        unfolded=True,
    )


def _parts(view: SolvencyView) -> list[Part]:
    return [*figures(view), *messages(view), *trend(view)]


SECTION = report_section(words.RATIO, words.RATIO_GUIDE, "solvency", _parts)
