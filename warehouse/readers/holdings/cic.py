"""What the Complementary Identification Code (CIC) of Solvency II's reports says of an asset.

A code is the country where the asset is listed, then its category and subcategory: FR11 is a state's bond in Paris.
"""

import re

import polars as pl

from maille.warehouse.readers.asset_words import INVESTMENT_FUND

EEA = "AT BE BG CY CZ DE DK EE ES FI FR GR HR HU IE IS IT LI LT LU LV MT NL NO PL PT RO SE SI SK EU"
UNLISTED = ("XL", "XT")  # not listed, and not tradable
NO_COUNTRY = (*UNLISTED, "XV", "XA", "XS", "")
ELSEWHERE = "US GB CH JP CA AU NZ CN HK SG KR MX BR"  # enough to tell a CIC from a code of the user's own
# As the names of classes. The others, such as convertibles (22), securitisations and derivatives, have none.
CATEGORIES = {"1": "government bond", "2": "corporate bond", "3": "equity", "4": INVESTMENT_FUND}
CATEGORIES |= {"5": "structured note", "7": "cash", "8": "loan", "9": "property"}
SUBCATEGORIES = {"22": None, "27": "covered bond"}  # 26 has a pool of assets, but not the law that the shock asks for
FUNDS = {"43": "cash", "45": "property", "47": "unlisted equity"}  # as are their names, unless they are looked through


def named_by_cic(codes: pl.Series, *, surely: bool, look_through: bool) -> pl.Series:
    """Return the class that each code names, if any. Unless they `surely` are CICs, a country must be known."""
    names = {code: _name(code, surely, look_through) for code in codes.drop_nulls().unique()}
    return codes.replace_strict(names, default=None, return_dtype=pl.String)


def _name(code: str, surely: bool, look_through: bool) -> str | None:
    if not (parts := re.fullmatch(r"([A-Z]{2}|)(\d\d?)", re.sub(r"[\s#]", "", code.upper()))):
        return None
    country, digits = parts.groups()
    if not surely and not (len(code) == 4 and country and country in (*f"{EEA} {ELSEWHERE}".split(), *NO_COUNTRY)):
        return None
    name = (SUBCATEGORIES | ({} if look_through else FUNDS)).get(digits, CATEGORIES.get(digits[0]))
    if name == "government bond" and digits != "12" and country not in (*EEA.split(), *NO_COUNTRY):
        return "non-EEA government bond"  # 12 is a supranational's
    return "unlisted equity" if name == "equity" and country in UNLISTED else name
