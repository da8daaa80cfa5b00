"""The tables of a user's own product. Their names start with the product's."""

from collections.abc import Collection, Sequence

from maille.warehouse.books import POLICIES
from maille.warehouse.schema.inputs import CONTRACT_ID, LONGEST_MATURITY
from maille.warehouse.schema.model import Column, Table, euros

TIMINGS = {"start": 0.0, "middle": 0.5, "end": 1.0}  # the part of its step that has passed when a flow falls
# Amounts at the start of a step, which are no cash. Solvency II takes them.
BALANCES = {
    "reserve": "Statutory reserve",
    "surrender_value": "What would be paid if every policy lapsed",
    "death_benefit": "What would be paid if every insured died",
}

PROJECTED_STEPS = Column("projected_steps", "integer", "", "Steps for which it is projected", 0, 12 * LONGEST_MATURITY)
BEST_ESTIMATE = euros("best_estimate", "Present value of outgo less income")
STEP_COLUMNS = (
    Column("step", "integer", "", "The `t` of the product's function, from 0", 0),
    Column("time", "number", "years", "From the valuation date to the start of the step", 0),
)
DISCOUNTS = tuple(
    Column(f"discount_{timing}", "number", "", f"Price of one euro due at the {timing} of the step", 0)
    for timing in TIMINGS
)
PRESENT_VALUE = euros("present_value", "Of the step's outgo less its income. The steps add up to the best estimate")
# No flow can have the name of a column beside it, in these tables or in their history.
TAKEN = {
    *(column.name for column in (CONTRACT_ID, BEST_ESTIMATE, *STEP_COLUMNS, *DISCOUNTS, PRESENT_VALUE)),
    *("entity", "valuation_date"),
}


def model_table(product: str) -> Table:
    columns = (
        Column("file", "text", "", "Name of the model's file"),
        Column("line", "integer", "", "Number of the line", 1),
        Column("text", "text", "", "The line, as it is written"),
    )
    return Table(f"{product}_model", f"One row per line of the model that values {product}", ("line",), columns)


def policies_table(product: str, attributes: Sequence[str] = ()) -> Table:
    columns = (Column(name, "number", "", f"policy.{name}, as the product's function gets it") for name in attributes)
    meaning = f"One row per policy of {product}, with any other columns of the user's file"
    declared = (CONTRACT_ID, PROJECTED_STEPS, *columns)
    return Table(product + POLICIES, meaning, (CONTRACT_ID.name,), declared, large=True, open=True)


def lookup_table(product: str, name: str) -> Table:
    meaning = f"One row per key of tables.{name}, as the function of {product} gets it"
    undeclared = "The last column is the value, and the others are its keys, in their order"
    return Table(f"{product}_table_{name}", meaning, (), (), large=True, open=True, undeclared=undeclared)


def values_table(product: str, flows: Sequence[str] = ()) -> Table:
    columns = (CONTRACT_ID, *(euros(name, f"Present value of flow.{name}") for name in flows), BEST_ESTIMATE)
    meaning = f"One row per policy of {product}: its present values on the risk-free curve"
    return Table(f"{product}_values", meaning, (CONTRACT_ID.name,), columns, large=True)


def flows_table(product: str, flows: Sequence[str] = (), balances: Sequence[str] = ()) -> Table:
    amounts = (
        *(euros(name, f"Total of flow.{name}, not discounted") for name in flows),
        *(euros(name, f"{BALANCES[name]}, at the start of the step") for name in balances),
    )
    meaning = f"One row per step of {product}: the totals of all its policies"
    return Table(f"{product}_flows", meaning, ("step",), (*STEP_COLUMNS, *amounts, *DISCOUNTS, PRESENT_VALUE))


def summary_table(product: str) -> Table:
    columns = (
        Column("product", "text", "", "Name of the product"),
        Column("flow", "text", "", "Name of the flow"),
        Column("direction", "text", "", "income or outgo", choices=("income", "outgo")),
        Column("timing", "text", "", "When it falls within a step: start, middle or end", choices=tuple(TIMINGS)),
        euros("total", "Over all policies and steps, not discounted"),
        euros("present_value", "The same, discounted"),
        euros("best_estimate", "Its part of the best estimate: the present value, with a minus sign for income"),
    )
    return Table(f"{product}_summary", f"One row per flow of {product}", ("flow",), columns)


def valued_products(tables: Collection[str]) -> list[str]:
    """Return the products whose values are among these names of tables."""
    stems = sorted(name.removesuffix("_model") for name in tables if name.endswith("_model"))
    return [stem for stem in stems if summary_table(stem).name in tables]
