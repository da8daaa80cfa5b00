"""One protection contract step by step, as `protection_values` projects it."""

import numpy as np

from maille.assets.assumptions.shock import NO_SHOCK
from maille.assets.protection.book import ProtectionBook, published_curve
from maille.assets.runtime.contract_run import ContractRun
from maille.assets.settings.protection import ProtectionProduct, ProtectionSettings
from maille.assets.settings.root import Settings
from maille.kernels.protection.records import PLACES
from maille.warehouse.schema.model import Column
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS, PROTECTION_VALUES
from maille.warehouse.schema.protection.trace import MONTHLY_STEPS, MOVEMENTS, YEARLY_STEPS
from maille.warehouse.schema.trace import Trace

IN_THE_STEPS = {"kind", "technical_rate", "pricing_table", "lapses", "paid_up"}  # or in the contract's own row
OF_OPTIONS = "The value of options and guarantees is not in it: protection_options has it for the whole book."
APART = "It is valued here apart from its fund. protection_funds has the value of all the protection in that fund."


def trace_protection(run: ContractRun) -> Trace:
    given = run.section("protection")
    products = {name: terms | {"pricing_table": None} for name, terms in given["products"].items()}
    chosen = ProtectionSettings(products=products, **{name: given[name] for name in ("lapses", "inflation", "years")})
    book, curve = ProtectionBook.published(run, Settings.model_construct(protection=chosen)), published_curve(run)
    contract, per_year = run(PROTECTION_CONTRACTS).row(0, named=True), book.per_year
    flows = {name: each[0] for name, each in book.flows_by_step(curve)._asdict().items()}
    calendar, rates = book.calendar(curve, NO_SHOCK, None, book.years), book.arrays.laws.under(NO_SHOCK, per_year)
    step, places = np.arange(calendar.size), zip(PLACES[1:], book.arrays.places[0, 1:], strict=True)
    laws = {name: rates[(place + step) // per_year] for name, place in places}
    years = (step + (contract["months_since_anniversary"] or 0)) // per_year
    layout = YEARLY_STEPS if per_year == 1 else MONTHLY_STEPS
    steps = {
        **flows,
        **laws,
        **{name: sign * flows[source] for name, (source, sign) in MOVEMENTS.items()},
        **{name: contract[name] + years for name in ("age", "seniority")},
        "year": step // per_year + 1,
        "month": step + 1,
        "pricing_death_rate": laws["pricing_deaths"],
        "forward_rate": calendar["forward"],
        "reserve_opening": flows["opening_reserve"],
        "reserve_closing": flows["reserve"],
        "discount_start": calendar["opening_discount"],
        "discount_end": calendar["closing_discount"],
    }
    product = book.products[contract["product"]]
    declared = {name: field for name, field in ProtectionProduct.model_fields.items() if name not in IN_THE_STEPS}
    terms = {f"product.{name}": getattr(product, name) for name in declared}
    meanings = (Column(f"product.{name}", "number", "", field.description or "") for name, field in declared.items())
    return Trace(
        terms=contract | terms | {"protection.inflation": book.inflation, "protection.years": book.horizon},
        term_columns=(*PROTECTION_CONTRACTS.columns, *meanings),
        steps=layout.frame(steps).head(int(book.steps_left[0])),
        layout=layout,
        published=run(PROTECTION_VALUES)["bel"].item(),
        published_as=f"{PROTECTION_VALUES.name}.bel",
        notes=(OF_OPTIONS,) * (product.profit_share > 0) + (APART,) * bool(contract.get("fund")),
    )
