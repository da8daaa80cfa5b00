"""The steps of the user's own products. Each product is a group, and its tables start with its name."""

from collections.abc import Collection, Iterator, Sequence
from functools import partial
from pathlib import Path

from maille.assets.model.loading import ModelCode
from maille.assets.products.definition import Product
from maille.assets.runtime.step import Check, Frames, Inputs, Step, builds
from maille.assets.settings.products import ModelProduct
from maille.assets.settings.root import Settings
from maille.warehouse.errors import InputError
from maille.warehouse.readers.layout import Layout
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.products import lookup_table, model_table, summary_table
from maille.warehouse.schema.runs.audit import PUBLISHER_TABLES

OTHER_NAMES = {"queries", "warehouse", *(table.name for table in PUBLISHER_TABLES)}  # a group, an asset and tables


def products_of(settings: Settings) -> dict[str, Product]:
    """Return the products that have settings, as the model's file now defines them."""
    if not (names := sorted(settings.model.products)):
        return {}
    if settings.model.file is None:
        raise InputError(f'[model.products.{names[0]}] needs the file of its function: set model.file = "model.py".')
    code = ModelCode.read(settings.model.file)
    return {name: Product(code, name) for name in names}


def with_products(steps: Sequence[Step], settings: Settings, reserved: Collection[str]) -> list[Step]:
    """Return `steps`, and those of each product. None of its tables may take a name that is `reserved`."""
    found, taken = list(steps), {*reserved, *OTHER_NAMES}
    for name, product in products_of(settings).items():
        product.check(options := settings.model.products[name])
        own = list(_steps(product, options))
        names = {name, *(table.name for step in own for table in step.tables)}
        if clashes := sorted(names & taken):
            raise InputError(
                f"{product.setting}: the name {clashes[0]} is taken by a table or group of the pipeline, or by another "
                f"product. Rename the product and its function, as in my_{name}."
            )
        found, taken = found + own, taken | names
    return found


def published_tables(product: Product) -> tuple[Table, ...]:
    """Return all that a `ProductBook` is made from."""
    lookups = (lookup_table(product.name, name) for name in product.used("tables"))
    return (model_table(product.name), product.policies_table, *lookups)


def summary_aliases(name: str) -> tuple[tuple[str, str], ...]:
    return (("own_summary", summary_table(name).name),)


def _steps(product: Product, options: ModelProduct) -> Iterator[Step]:
    name, setting = product.name, product.setting
    step = partial(builds, group=name)
    yield step(model_table(name), reads=("model.file",))(partial(_model, name))
    own = (f"{setting}.{each}" for each in ("file", "steps", "defaults", *Layout.model_fields))
    yield step(product.policies_table, reads=("model.file", "valuation_date", *own))(partial(_policies, name))
    for table in options.tables:
        reads: tuple[str, ...] = (f"{setting}.tables.{table}", f"{setting}.mortality", f"{setting}.lapses")
        yield step(lookup_table(name, table), reads=reads)(partial(_lookup, name, table))
    values, flows, summary = product.values_table, product.flows_table, summary_table(name)
    check = Check(
        f"{name}_values_add_up",
        values,
        "The policies' present values must add up to the discounted totals of the steps",
        query="own_values_add_up",
        aliases=(("own_values", values.name), ("own_flows", flows.name), *summary_aliases(name)),
    )
    parents = (*published_tables(product), YIELD_CURVE)
    reads = tuple(f"{setting}.{each}" for each in ("discounting", "mortality", "lapses", "monthly_rates"))
    valued = step(values, flows, summary, parents=parents, reads=reads, checks=(check,))
    yield valued(partial(_valuation, name))


def _model(name: str, inputs: Inputs) -> Frames:
    import polars as pl

    code = ModelCode.read(Path(str(inputs.settings.model.file)))
    lines = pl.DataFrame({"file": code.name, "text": code.text.split("\n")})
    return {model_table(name): lines.with_row_index("line", 1)}


def _policies(name: str, inputs: Inputs) -> Frames:
    from maille.warehouse.readers.products.policies import PolicyNeeds, read_policies

    product, options = products_of(inputs.settings)[name], inputs.settings.model.products[name]
    attributes, per_year = product.used("policy"), product.declared.steps_per_year
    needs = PolicyNeeds(attributes, options.steps, per_year, options.defaults, partial(product.error_at, "policy"))
    day = inputs.settings.valuation_date
    return {product.policies_table: read_policies(options.file, options, product.setting, needs, day, inputs.notify)}


def _lookup(name: str, table: str, inputs: Inputs) -> Frames:
    from maille.warehouse.readers.products.tables import read_lookup

    options, setting = inputs.settings.model.products[name], f"model.products.{name}.tables.{table}"
    layout, is_rate = options.tables[table], table in options.rate_tables
    return {lookup_table(name, table): read_lookup(layout.file, layout, setting, inputs.notify, is_rate=is_rate)}


def _valuation(name: str, inputs: Inputs) -> Frames:
    from maille.assets.market.curve.factors import discount_factors
    from maille.assets.products.book import ProductBook
    from maille.assets.products.doubts import mortality_doubts
    from maille.assets.products.tables import valuation_tables
    from maille.assets.runtime.threads import thread_count

    book = ProductBook.published(inputs.read, name, inputs.settings.model.products[name], thread_count(inputs.compute))
    for flow in (flow for flow in book.product.declared.flows if flow not in book.product.used("flow")):
        inputs.notify(f"{book.product.code.name}: {name} never sets flow.{flow}, which is therefore 0.")
    for doubt in mortality_doubts(book):
        inputs.notify(doubt)
    return valuation_tables(book, discount_factors(inputs.read(YIELD_CURVE)))
