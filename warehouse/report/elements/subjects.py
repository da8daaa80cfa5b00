"""What a report can be about. Any one of these tables is enough."""

from collections.abc import Collection

from maille.warehouse.schema.products import valued_products

SAVINGS = "company_valuation"
SUBJECTS = {
    SAVINGS: "savings",
    "protection_summary": "protection",
    "ifrs17_balances": "IFRS 17",
    "protection_points": "model points of protection",
    "protection_study_ranking": "model points of protection",
    "loan_results": "borrower insurance",
    "experience_summary": "experience laws",
}


def subjects_of(tables: Collection[str]) -> list[str]:
    """Return what these tables are about. Savings come first, and the user's own products last."""
    ours = dict.fromkeys(subject for table, subject in SUBJECTS.items() if table in tables)
    return [*ours, *["your own products"] * bool(valued_products(tables))]
