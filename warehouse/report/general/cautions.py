"""What a reader must know of the data and the method before quoting any figure."""

from collections.abc import Iterator

from maille.warehouse.report.elements import words
from maille.warehouse.report.elements.language import ENGLISH, Language
from maille.warehouse.report.elements.numbers import relative
from maille.warehouse.report.elements.parts import Note
from maille.warehouse.report.elements.run import ReportData
from maille.warehouse.text import listed


def cautions(run: ReportData, say: Language = ENGLISH) -> Iterator[Note]:
    if sample := run.files.get("portfolio.sample"):
        yield Note(say(words.LEARNT_CONTRACTS, file=sample["name"]), "warning")
    elif "portfolio.file" not in run.files:
        yield Note(say(words.SYNTHETIC_CONTRACTS), "warning")
    if not any(setting.startswith(("assets.file", "assets.by_class.")) for setting in run.files):
        yield Note(say(words.SYNTHETIC_ASSETS), "warning")
    sharing = run.by_fund("crediting", "discretionary")
    if funds := [name for name, shares in sharing.items() if not shares]:
        phrase = words.GUARANTEES_ONLY_IN if any(sharing.values()) else words.GUARANTEES_ONLY
        yield Note(say(phrase, funds=listed(funds)), "warning")
    if (method := run.settings["compression.method"]) not in ("exact", "none"):
        verdicts = run.optional("compression_verdict")
        outcomes = (say(words.VERDICTS[row["passed"]], error=relative(row["error"])) for row in verdicts)
        yield Note(" ".join([say(words.APPROXIMATE, method=method), *outcomes]), "warning")
