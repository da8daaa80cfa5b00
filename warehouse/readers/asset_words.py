"""The words that inventories use for classes, kinds, issuers, ratings and currencies."""

import re
from collections.abc import Mapping

import polars as pl

from maille.warehouse.readers.headers import squashed
from maille.warehouse.schema.holdings import KINDS, LEDGER_ITEMS

CLASSES = {
    "bond": "bond bonds fixed_income obligation obligations oblig obligataire oat",
    "equity": "equity equities share shares stock stocks action actions",
    "property": "property properties real_estate immobilier immo immeuble immeubles sci scpi opci",
    "cash": "cash deposit deposits money_market overdraft tresorerie treso liquidites disponibilites monetaire"
    " depot depots decouvert",
}
# Each issuer type also names a class of bonds, as in "Obligations d'État".
ISSUERS = {
    "government": "government govt gov govies sovereign souv souverain souveraine souveraines etat etats",
    "corporate": "corporate corporates corp entreprise entreprises prive privee privees",
    "covered": "covered coveredbond coveredbonds securisee securisees fonciere foncieres pfandbrief",
    "non_eea_government": "noneeagovernment noneeasovereign etathorseee souverainhorseee",
}
ISSUER_NAMES = {word: issuer for issuer, words in ISSUERS.items() for word in words.split()}
BOND_NAMES = {
    name: issuer
    for word, issuer in ISSUER_NAMES.items()
    for name in (f"{word}bond", f"{word}bonds", f"obligation{word}", f"obligations{word}")
}
CLASS_NAMES = {squashed(word): name for name, words in CLASSES.items() for word in words.split()}
CLASS_NAMES |= dict.fromkeys(BOND_NAMES, "bond")

KIND_WORDS = {
    "fixed": "fixed fixed_rate fix fixe taux_fixe tf zero_coupon zc",
    "floating": "floating floating_rate float floater frn floating_rate_note variable taux_variable tv revisable",
    "linked": "linked inflation inflation_linked index_linked linker ilb indexe indexee indexees indexee_inflation"
    " oati oatei",
    "listed": "listed quoted cote cotee cotees",
    "unlisted": "unlisted unquoted private private_equity non_cote non_cotee non_cotees capital_investissement",
}
KIND_NAMES = {squashed(word): kind for kind, words in KIND_WORDS.items() for word in words.split()}
# A kind also names a class, as in "Actions non cotées", and a few need no more.
NOUNS = {"bond": ("bond", "bonds", "obligation", "obligations"), "equity": ("equity", "equities", "action", "actions")}
CLASS_OF_KIND = {kind: name for name, kinds in KINDS.items() for kind in kinds}
KIND_CLASS_NAMES = {
    name: kind
    for word, kind in KIND_NAMES.items()
    for noun in NOUNS[CLASS_OF_KIND[kind]]
    for name in (word + noun, noun + word, f"{noun}a{word}")
}
KIND_CLASS_NAMES |= {
    name: KIND_NAMES[name]
    for name in ("frn", "floatingratenote", "oati", "oatei", "privateequity", "capitalinvestissement")
}
CLASS_NAMES |= {name: CLASS_OF_KIND[kind] for name, kind in KIND_CLASS_NAMES.items()}
ITEM_WORDS = {
    "loan": "loan loans pret prets",
    "structured_note": "structured_note structured_notes structured_product structured_products produit_structure"
    " produits_structures titre_structure titres_structures",
    "receivable": "receivable receivables other_receivables debtors creance creances autres_creances",
    "overdue_receivable": "overdue_receivable overdue_receivables creance_echue creances_echues",
    "repo": "repo repos pension_livree pensions_livrees mise_en_pension mises_en_pension dette_de_pension_livree"
    " dettes_de_pension_livree dettes_de_pensions_livrees",
    "payable": "payable payables other_liability other_liabilities creditors dettes autres_dettes autres_passifs",
}
ITEM_NAMES = {squashed(word): item for item, words in ITEM_WORDS.items() for word in words.split()}
CLASS_NAMES |= {name: LEDGER_ITEMS[item] for name, item in ITEM_NAMES.items()}
BOND_NAMES |= dict.fromkeys(("oat", "oati", "oatei"), "government")
EQUITY_TYPE_WORDS = {
    "type1": "type_1 1 t1 equity_type_1 actions_type_1 global",
    "type2": "type_2 2 t2 equity_type_2 actions_type_2 other autres",
    "infrastructure": "infrastructure infrastructures infra qualifying_infrastructure",
    "infrastructure_corporate": "infrastructure_corporate infra_corporate societe_infrastructure",
    "strategic": "strategic strategique strategiques participation_strategique",
    "long_term": "long_term long_terme ltei lte",
}
EQUITY_TYPE_NAMES = {squashed(word): name for name, words in EQUITY_TYPE_WORDS.items() for word in words.split()}
INVESTMENT_FUND = "fund"
FUND_NAMES = dict.fromkeys(("fund", "funds", "investmentfund", "ucits", "etf", "opc", "opcvm", "sicav", "fcp"), "fund")

# Implementing Regulation (EU) 2016/1800, for long-term ratings.
STEPS = {"aaa": 0, "aa": 1, "a": 2, "bbb": 3, "baa": 3, "bb": 4, "ba": 4, "b": 5}
STEPS |= dict.fromkeys(("ccc", "caa", "cc", "ca", "c", "d", "sd", "rd"), 6)
UNRATED = {"", "nr", "na", "wr", "unrated", "notrated", "nonnote", "nonnotee", "nn"}
BLANKS = ("-", "–", "—", "na", "n/a", "n.a.", "nc", "n/c", "none", "sans objet", "néant")  # noqa: RUF001
EURO_NAMES = {"€", "EURO", "EUROS", "978"}  # the last is its number in ISO 4217


def translated(labels: pl.Series, names: Mapping[str, str]) -> pl.Series:
    found = {label: names.get(squashed(label)) for label in labels.drop_nulls().unique()}
    return labels.replace_strict(found, default=None, return_dtype=pl.String)


def credit_step(rating: str) -> int | None:
    """Return the credit quality step of a rating such as AA-, Baa2 or BBB (high), or of a step written as its digit."""
    if re.fullmatch(r"(?i)(?:cqs ?)?[0-6]", rating):
        return int(rating[-1])
    letters = re.match(r"[a-z]+?(?=u?(?:[^a-z]|$))", rating.lower())
    return STEPS.get(letters[0]) if letters else None
