"""What a user can say about a file of holdings or of PPE vintages. Free of heavy imports, like `Layout`."""

from typing import Literal

from pydantic import Field

from maille.warehouse.readers.layout import Layout

Quote = Literal["clean", "dirty"]
AssetClass = Literal["bond", "equity", "property", "cash", "fund", "floating", "linked", "unlisted"]
LedgerItem = Literal["loan", "structured_note", "receivable", "overdue_receivable", "repo", "payable"]


class LinesLayout(Layout):
    defaults: dict[str, str | float] = Field(
        default={}, description='Values for absent columns and empty cells. `book_value` takes "market_value"'
    )
    per_unit: list[Literal["nominal", "book_value", "market_value", "accrued_interest"]] | None = Field(
        default=None, description="Columns to multiply by the quantity; `[]` if all are totals"
    )


class BondLayout(LinesLayout):
    prices: Quote | None = Field(
        default=None, description="Bonds' market values are `clean` (without accrued interest) or `dirty` (with it)"
    )
    book_prices: Quote = Field(default="clean", description="The same for their book values")


class HoldingsLayout(BondLayout):
    classes: dict[str, Literal[AssetClass, LedgerItem]] = Field(
        default={},
        description="The file's name of an asset class = bond, equity, property, cash, fund, a kind or a ledger item",
    )


class VintagesLayout(Layout):
    defaults: dict[Literal["fund"], str] = Field(default={}, description="The `fund`, if the file does not give it")
    order: Literal["oldest-first", "newest-first"] | None = Field(
        default=None, description="Order of the rows, if no column gives the year of allocation"
    )
