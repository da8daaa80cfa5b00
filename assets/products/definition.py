"""A product as its model's text defines it, checked against itself and against its settings. Free of numba."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from maille.assets.model.loading import ModelCode
from maille.assets.products.declaration import DeclaredProduct
from maille.assets.products.uses import Use, uses_of
from maille.assets.runtime.reader import Read
from maille.assets.settings.products import ModelProduct
from maille.warehouse.errors import InputError
from maille.warehouse.schema import products as schema
from maille.warehouse.schema.inputs import CONTRACT_ID, LONGEST_MATURITY
from maille.warehouse.schema.model import Table
from maille.warehouse.text import suggestion

MONTHLY = "monthly"
MOST_ROWS = 400  # of working memory, at a kilobyte each: it is on a thread's stack
DECLARED_IN = {"state": "state, in @maille.product", "flow": "income or outgo, in @maille.product"}


@dataclass(frozen=True)
class Product:
    code: ModelCode
    name: str

    @classmethod
    def published(cls, read: Read, name: str) -> Self:
        lines = read(schema.model_table(name))
        return cls(ModelCode(lines["file"][0], "\n".join(lines["text"])), name)

    def __reduce__(self) -> tuple[type[Self], tuple[ModelCode, str]]:
        return type(self), (self.code, self.name)  # a cluster's worker runs the text again

    @property
    def setting(self) -> str:
        return f"model.products.{self.name}"

    @cached_property
    def declared(self) -> DeclaredProduct:
        products = self.code.declared(DeclaredProduct)
        if not (found := [each for each in products if each.name == self.name]):
            others = suggestion(self.name, [each.name for each in products]) if products else ""
            cause = f"it has no product {self.name}, which [{self.setting}] names."
            raise self.code.error(None, f"{cause} {others or 'Write its function under @maille.product(...).'}")
        if len(found) > 1:
            raise self.code.error(found[1].line, f"there is already a product {self.name}. Rename one.")
        return found[0]

    @cached_property
    def uses(self) -> list[Use]:
        return uses_of(self.code, self.declared)

    def used(self, argument: str) -> tuple[str, ...]:
        """Return the attributes of one of its arguments that the function uses."""
        return tuple(dict.fromkeys(use.name for use in self.uses if use.argument == argument))

    def error_at(self, argument: str, name: str, message: str) -> InputError:
        """Return an error that shows the first use of an attribute."""
        return self.code.error(next(use.line for use in self.uses if use[:2] == (argument, name)), message)

    @property
    def policies_table(self) -> Table:
        return schema.policies_table(self.name, self.used("policy"))

    @property
    def values_table(self) -> Table:
        return schema.values_table(self.name, self.declared.flows)

    @property
    def flows_table(self) -> Table:
        return schema.flows_table(self.name, self.declared.flows, self.declared.balances)

    def check(self, options: ModelProduct) -> None:
        """Refuse the first mistake that needs no data to be seen."""
        declared = self.declared
        for use in self.uses:
            for fault in self._faults(use, options):
                raise self.code.error(use.line, fault)
        written = {use.name for use in self.uses if use.argument == "flow" and use.is_written}
        for name in (name for name in declared.balances if name not in written):
            raise self.code.error(declared.line, f"{self.name} never sets flow.{name}. Set it, or remove it here.")
        if (rows := len(self.used("policy")) + len(declared.state) + 2 * len(declared.amounts)) > MOST_ROWS:
            raise self.code.error(
                declared.line,
                f"{self.name} has {rows} columns, state variables and flows, with each flow counted twice. "
                f"The limit is {MOST_ROWS}: move some into tables, or split the product.",
            )
        for fault in self._setting_faults(options):
            raise InputError(f"{self.setting}.{fault}")

    def _faults(self, use: Use, options: ModelProduct) -> Iterator[str]:
        argument, name = use.argument, use.name
        known = {"state": self.declared.state, "flow": self.declared.amounts, "tables": tuple(options.tables)}
        if use.is_written and argument in ("policy", "tables"):
            yield f"{argument}.{name} cannot be changed. Keep what changes in state."
        if argument in known and name not in known[argument]:
            place = DECLARED_IN.get(argument, f"{self.setting}.tables")
            others = f"{suggestion(name, known[argument])} Or add" if known[argument] else "Add"
            yield f"{argument} has no {name}. {others} it to {place}."
        if argument == "policy":
            if name.lower() in (CONTRACT_ID.name, schema.PROJECTED_STEPS.name) or name.startswith("_"):
                yield f"policy.{name} cannot be an attribute. Rename that column with {self.setting}.columns."
            for other in self.used("policy"):
                if other != name and other.lower() == name.lower():
                    yield f"policy.{name} and policy.{other} differ only by their capitals. Write them the same way."
        if argument == "tables" and use.suffix not in (None, MONTHLY):
            yield f"a table has no {use.suffix}. Write tables.{name}[key], or tables.{name}.{MONTHLY}[key]."
        if argument == "tables" and use.suffix and name in options.monthly_rates:
            yield f"the rates of {name} are monthly already, says {self.setting}.monthly_rates. Remove .{MONTHLY}."

    def _setting_faults(self, options: ModelProduct) -> Iterator[str]:
        declared = self.declared
        if isinstance(options.steps, int) and options.steps > (most := LONGEST_MATURITY * declared.steps_per_year):
            yield f"steps is {options.steps:,}, but the curve ends after {most:,} {declared.step}s. Lower it."
        for role in ("expenses", "commissions"):
            for name in (name for name in getattr(options, role) or () if name not in declared.outgo):
                yield f"{role}: {name} is not in the product's outgo. {suggestion(name, declared.outgo)}"
        for role in ("mortality", "lapses"):
            for name in (name for name in getattr(options, role) or () if name not in self.used("tables")):
                yield f"{role}: {self.name} never reads tables.{name}, so no shock of it would count. Name another."
        for name in (name for name in options.defaults if name not in (*self.used("policy"), options.steps)):
            yield f"defaults: {self.name} never reads policy.{name}. {suggestion(name, self.used('policy'))}"
