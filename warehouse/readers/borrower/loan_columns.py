"""The headers of a file of loans, and the words in its cells."""

from dataclasses import replace

from maille.warehouse.errors import InputError
from maille.warehouse.readers.contract_ages import AT_ISSUE, BIRTH_YEAR, ISSUE_YEAR, POLICY_YEAR
from maille.warehouse.readers.headers import squashed
from maille.warehouse.schema.borrower.loans import LOANS, LONGEST_LOAN, OPTIONS
from maille.warehouse.schema.inputs import SEGMENT
from maille.warehouse.schema.model import Column, euros
from maille.warehouse.text import quoted

ALIASES = {
    "loan_id": "id_pret num_pret numero_pret no_pret n_pret loan_number contract_id policy_id id_contrat num_contrat"
    " numero_contrat n_contrat mp_id id_mp | id identifiant",
    "age": "age_actuel age_atteint age_assure attained_age current_age age_emprunteur",
    "entry_age": AT_ISSUE,
    "amount": "capital_initial capital_emprunte montant_pret montant_emprunte montant_initial loan_amount"
    " initial_capital | ci capital montant principal",
    "rate": "taux_nominal taux_pret taux_interet taux_annuel taux_emprunt interest_rate loan_rate nominal_rate | taux",
    "months": "duree_pret duree_mois duree_pret_mois duree_initiale term_months | duree term",
    "term_years": "duree_ans duree_annees duree_pret_ans duree_pret_annees duration_years | years",
    "elapsed_months": "anciennete_mois anciennete_contrat_mois mois_ecoules seniority_months",
    "remaining_months": "duree_restante duree_residuelle mois_restants remaining_term",
    "repayment": "type_pret type_amortissement loan_type | amortissement",
    "deferred_months": "duree_differe differe_mois mois_differe | differe",
    "deferral": "type_differe",
    "share": "quotite quotite_assuree insured_share quotite_1",
    "incapacity": "garantie_itt garantie_incapacite incapacity_cover | itt",
    "partial_disability": "garantie_ipp option_ipp invalidite_partielle | ipp",
    "back_option": "option_dos rachat_dos back_cover | dos",
    "mental_option": "option_psy rachat_psy mental_cover | psy",
    "back_and_mental": "option_dos_psy rachat_dos_psy option_mno rachat_mno | dos_psy mno",
    "waiver": "exoneration_primes exoneration_cotisations exoneration_des_primes exoneration_des_cotisations"
    " premium_waiver waiver_of_premium | exoneration",
    "waiting_months": "franchise_itt delai_franchise duree_franchise waiting_period | franchise",
    "unemployment": "garantie_chomage garantie_perte_emploi unemployment_cover | chomage perte_emploi perte_d_emploi",
    "basis": "base_prime assiette premium_basis",
    "smoker": "fumeur",
    "occupation": "csp profession categorie_professionnelle",
    "second_age": "age_2 age_coemprunteur age_co_emprunteur",
    "second_sex": "sexe_2 sex_2 sexe_coemprunteur",
    "second_share": "quotite_2 share_2 quotite_coemprunteur",
    "second_smoker": "fumeur_2 smoker_2 fumeur_coemprunteur",
    "second_occupation": "csp_2 occupation_2 csp_coemprunteur",
    "death_premium": "prime_dc prime_deces",
    "incapacity_premium": "prime_inc_inv prime_inc prime_itt prime_incapacite",
    "unemployment_premium": "prime_ch prime_chomage prime_perte_emploi",
    "state": "| etat",
    "claim_months": "duree_sinistre anciennete_sinistre claim_duration",
    "outstanding": "crd capital_restant_du outstanding_capital outstanding_balance",
    "instalment": "mensualite installment monthly_payment",
}
# Columns that stand in for one of the table's, or that are only compared with the schedule.
EXTRA = (
    replace(LOANS["age"], name="entry_age"),
    Column("birth_date", "date", "", ""),
    Column("issue_date", "date", "", ""),
    replace(LOANS["elapsed_months"], name="remaining_months"),
    Column("term_years", "number", "years", "", 1 / 12, LONGEST_LOAN / 12),
    replace(LOANS["smoker"], name="second_smoker", nullable=True),
    replace(LOANS["occupation"], name="second_occupation"),
    SEGMENT,
    *(euros(name, "", 0) for name in ("outstanding", "instalment")),
    Column("back_and_mental", "boolean", "", ""),
)
YEARS = (BIRTH_YEAR, ISSUE_YEAR, POLICY_YEAR)  # read only if the file has nothing better
STAND_INS = 5  # the first of them, which cannot be empty
YES_OR_NO = {"true": "yes y oui o vrai 1 fumeur smoker", "false": "no n non faux 0 nonfumeur nonsmoker nf"}
WORDS = {
    "repayment": {
        "level": "amortissable amortising amortizing annuity constant deferred differe interestfree ptz tauxzero",
        "bullet": "in_fine interestonly relais",
    },
    "deferral": {"partial": "partiel", "total": "totale"},
    "basis": {
        "initial": "ci capitalinitial",
        "outstanding": "crd capitalrestant",
        "attained_age": "age_atteint crd_age_atteint",
    },
    "state": {
        "active": "v valide actif healthy",
        "incapacity": "inc incap incapacite itt",
        "disability": "inv inval invalide invalidite ipt",
        "partial_disability": "ipp invaliditepartielle",
        "unemployed": "ch chomage chomeur",
    },
    **dict.fromkeys(("incapacity", "smoker", "second_smoker", *OPTIONS, "back_and_mental", "unemployment"), YES_OR_NO),
}


def as_read(column: Column) -> Column:
    """Return a column as it is parsed: words are text, to be looked up. One that keeps its choices is read as a sex."""
    column = replace(column, aliases=ALIASES.get(column.name, ""))
    if column.name in ("age", "second_age", "entry_age"):
        return replace(column, kind="number")
    if column.name == "waiting_months":  # it may be in days
        return replace(column, kind="number", maximum=None)
    return replace(column, kind="text", choices=()) if column.name in WORDS else column


def meaning_of(name: str, word: object) -> object:
    key = squashed(str(word).removesuffix(".0"))
    for meaning, words in WORDS[name].items():
        if key in map(squashed, (meaning, *words.split())):
            return meaning == "true" if WORDS[name] is YES_OR_NO else meaning
    return None


def choices_of(name: str) -> str:
    return "yes or no" if WORDS[name] is YES_OR_NO else " or ".join(WORDS[name])


def checked_word(name: str, word: object, label: str) -> object:
    if (meaning := meaning_of(name, word)) is None:
        raise InputError(f"{label} {quoted(word)} cannot be used. Give {choices_of(name)}.")
    return meaning
