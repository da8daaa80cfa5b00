"""Keeps synthetic contracts from joining the user's own, or from taking their place, unless the user asks."""

import json
from collections.abc import Collection, Iterable, Iterator, Sequence

from maille.assets.runtime.step import Step, with_ancestors
from maille.assets.settings.root import Settings
from maille.warehouse.books import BOOKS, SAVINGS_BOOK, LineBook, books_with
from maille.warehouse.errors import Caution, InputError, Severity
from maille.warehouse.schema.solvency.orsa import NESTED_LOSS
from maille.warehouse.schema.solvency.standard_formula import SOLVENCY
from maille.warehouse.storage.journal import read_journal
from maille.warehouse.storage.store import Store

ASK = "--set allow_synthetic=true"


def unasked_books(settings: Settings, selected: Sequence[Step]) -> set[str]:
    """Return the steps of the synthetic books that stay out of a real company's warehouse, even if cached."""
    real, synthetic = _split(settings, books_with(settings.model.products))
    if not real or settings.allow_synthetic:
        return set()
    return {book.table for book in synthetic}.difference(step.name for step in selected)


def refuse_mixing(settings: Settings, selected: Sequence[Step]) -> None:
    """Refuse a step that would be built from both real and synthetic contracts. A user's own query may."""
    if settings.allow_synthetic or not all(_split(settings, _held((step.name for step in selected), settings))):
        return
    for step in selected:
        real, synthetic = _split(settings, _held((each.name for each in with_ancestors([step], selected)), settings))
        if real and synthetic and not step.source:
            raise InputError(
                f"Table {step.name} would add synthetic {_lines(synthetic)} contracts to your own in "
                f"{_settings(real)}, and describe no real company. Give {_settings(synthetic)}, or value your own line "
                f"alone with `maille refresh {real[0].line}`. To mix them all the same, add {ASK}."
            )


def _forgotten_files(settings: Settings, steps: Collection[str], store: Store) -> str:
    """Return the user's files in the warehouse that these settings lack, if `steps` have synthetic contracts."""
    if settings.allow_synthetic or not _split(settings, _held(steps))[1]:
        return ""
    published = _published_files(store)
    lost = [book for book in _split(settings, BOOKS)[1] if book in published]
    return " and ".join(f'{book.setting} = "{published[book]}"' for book in lost)


def trial_warnings(settings: Settings, steps: Collection[str], store: Store) -> Iterator[Caution]:
    """Yield a warning if a run that publishes nothing has synthetic contracts where the warehouse has the user's."""
    if files := _forgotten_files(settings, steps, store):
        yield Caution(
            f"These figures are of synthetic contracts. The warehouse holds your run on {files}, which these settings "
            "lack: name your file in maille.toml, or give it again.",
            Severity.GRAVE,
        )


def refuse_replacing(settings: Settings, steps: Collection[str], store: Store) -> None:
    """Refuse to publish `steps` if they have synthetic contracts, and the user's own would leave the warehouse."""
    if files := _forgotten_files(settings, steps, store):
        raise InputError(
            f"The warehouse in {store.folder} holds your run on {files}, which these settings lack: --set lasts for "
            "one command. Synthetic contracts would take its place, so nothing was done. Either:\n"
            "  - name your file in maille.toml, or repeat the same --set or -c;\n"
            "  - keep the synthetic run apart, with another --warehouse;\n"
            f"  - or add {ASK} to replace your run."
        )


def data_warnings(settings: Settings, steps: Collection[str]) -> Iterator[Caution]:
    """Yield a warning where `steps` mix synthetic contracts with the user's data, or leave a line out to avoid it."""
    real, synthetic = _split(settings, _held(steps, settings))
    if real and synthetic:
        yield Caution(
            f"This run has both real and synthetic contracts: your own for {_lines(real)}, and synthetic ones for "
            f"{_lines(synthetic)}. Any figure that includes the latter describes no real company. "
            f"Give {_settings(synthetic)}.",
            Severity.GRAVE,
        )
    elif SAVINGS_BOOK in synthetic and settings.assets.from_files and not settings.portfolio.sample:
        yield Caution(
            "Your holdings back synthetic contracts, so the figures describe no real company. Give portfolio.file.",
            Severity.GRAVE,
        )
    for book in BOOKS[1:] if SOLVENCY.name in steps else ():
        if settings.was_set(book.section) and book.section not in settings.joined:
            yield Caution(
                f"Solvency II leaves out the {book.line} line, which has settings but no contracts of yours. "
                f"Give {book.setting}, or add {ASK} to include synthetic ones."
            )
    for name, product in settings.model.products.items() if {SOLVENCY.name, NESTED_LOSS.name} & set(steps) else ():
        if product.unsaid:
            yield Caution(
                f"Own funds and capital leave out the product {name}. To include it, say in [model.products.{name}] "
                f"which are its {' and its '.join(product.unsaid)}. Write [] for any that it does not have.",
                Severity.GRAVE,
            )


def _published_files(store: Store) -> dict[LineBook, str]:
    """Return the user's files in the latest run that held any contracts. A later run of a curve does not hide them."""
    run = next((run for run in reversed(read_journal(store).runs) if _held(run.steps)), None)
    files = {}
    for book in _held(run.steps) if run else ():
        manifest = run and store.read_manifest(book.table, run.steps[book.table])
        if manifest and (file := json.loads(manifest.settings.get(book.setting, "null"))):
            files[book] = file["name"]
    return files


def _held(steps: Iterable[str], settings: Settings | None = None) -> list[LineBook]:
    """Return the books among these steps, with the products of any `settings`."""
    names = set(steps)
    return [book for book in books_with(settings.model.products if settings else ()) if book.table in names]


def _split(settings: Settings, books: Sequence[LineBook]) -> tuple[list[LineBook], list[LineBook]]:
    """Return the real books, then the synthetic ones."""
    real = [book for book in books if book not in BOOKS or getattr(settings, book.section).file]
    return real, [book for book in books if book not in real]


def _lines(books: Sequence[LineBook]) -> str:
    return " and ".join(book.line for book in books)


def _settings(books: Sequence[LineBook]) -> str:
    return " and ".join(book.setting for book in books)
