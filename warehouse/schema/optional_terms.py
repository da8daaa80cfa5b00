"""The optional terms of a savings contract. Their columns are empty unless some contract uses them."""

from dataclasses import replace

from maille.warehouse.schema.model import Column, euros, rate

NO_LIFE = "none"  # the mortality table of a capitalisation contract
LONGEST = 150  # years


def _term(column: Column, empty: str, aliases: str = "") -> Column:
    return replace(column.optional(empty), aliases=aliases)


def _years(name: str, meaning: str, minimum: int | None = 0) -> Column:
    return Column(name, "integer", "years", meaning, minimum, None if minimum is None else LONGEST)


_PREMIUM_FEE = _term(
    rate("premium_fee_rate", "Share of each premium that is not invested", 0, 1),
    "for none",
    "chgt_prime chgt_primes chargement_prime chargement_versement frais_versement frais_sur_versement frais_entree",
)
_LATER_RATE = rate("later_guaranteed_rate", "Yearly rate guaranteed once the first guarantee has ended", -0.1, 0.15)
_ANNOUNCED_RATE = rate("announced_rate", "Rate that has been announced as guaranteed for year 1", -0.1, 0.15)
# Profit sharing that is promised for each year before it starts.
_PROMISES = (
    _term(
        rate("announced_share", "Share of last year's credited rate that is guaranteed for each year", 0, 1),
        "for none",
        "part_tmga coef_tmga",
    ),
    _term(
        rate("interim_rate", "Yearly rate, net of fees, that deaths and total lapses earn in their year", 0, 0.15),
        "for none",
        "taux_pb_sortie tx_pb_sortie interim_bonus_rate",
    ),
    _term(
        rate("interim_share", "Share of last year's credited rate that deaths and total lapses earn", 0, 1),
        "for none",
        "part_pb_sortie coef_pb_sortie",
    ),
)
_CHARGE_STEP = _term(rate("surrender_charge_step", "Yearly fall of the surrender charge", 0, 1), "for none")
_DEATH_CHARGE = _term(
    rate("death_charge", "Share of a death benefit that is kept", 0, 1), "for none", "chgt_deces chargement_deces"
)
_COMMISSION = _term(
    rate("commission_rate", "Yearly trail commission, on opening reserves", 0, 0.1),
    "for expenses.commission",
    "taux_commission tx_commission commission_encours commission_sur_encours trail_commission",
)
_LEVY = _term(
    rate("social_levy_rate", "Share of the interest credited on euros that is withheld each year", 0, 1),
    "for none",
    "taux_prelevements_sociaux tx_prelevements_sociaux taux_ps",
)
_SWITCHES = (
    _term(rate("switch_to_units", "Share of the euro reserve that is switched each year", 0, 1), "for none"),
    _term(rate("switch_to_euros", "Share of the unit-linked reserve that is switched each year", 0, 1), "for none"),
)
# What sets a contract's decrements, beside its profile.
_LAWS = (
    _term(
        Column("mortality_table", "text", "", "A name in assumptions.mortality_tables, or none for no deaths"),
        "for assumptions.mortality",
        "table_mortalite",
    ),
    _term(rate("mortality_factor", "Multiplies the death rates", 0, 10), "for 1", "facteur_mortalite coef_mortalite"),
    _term(rate("lapse_factor", "Multiplies the structural lapse rates", 0, 10), "for 1", "facteur_rachat coef_rachat"),
)
_SURRENDERABLE = _term(
    Column("surrenderable", "boolean", "", "Whether it can be surrendered. If not, it bears no lapse of any kind"),
    "for true",
    "rachetable contrat_rachetable is_surrenderable",
)
_FLOOR_END = _term(_years("death_floor_end_age", "Age from which there is no death floor"), "if it lasts for life")
FLOOR_RATIO = rate("floor_ratio", "Death floor per euro of unit_reserve", 0).optional("for none, or if induced")
# What sets a cohort apart within its class.
OWN_LAWS = (*_LAWS, FLOOR_RATIO, _FLOOR_END)

# As a file gives them.
CONTRACT_OPTIONAL_TERMS = (
    _term(
        euros("annual_premium", "Scheduled each year, for the whole row and before its fee", 0),
        "for none",
        "prime_annuelle versement_annuel cotisation_annuelle yearly_premium | prime",
    ),
    _PREMIUM_FEE,
    _term(
        Column("premium_end_date", "date", "", "Date of the last premium"),
        "if they last as long as the contract",
        "date_fin_primes date_fin_versements date_fin_cotisations",
    ),
    _term(
        rate("premium_unit_share", "Share of each premium that buys units", 0, 1),
        "for target_unit_share, or else the share of units in the reserves",
        "part_uc_prime part_uc_versement",
    ),
    _term(
        Column("guarantee_end_date", "date", "", "Last day of guaranteed_rate"),
        "if it lasts as long as the contract",
        "date_fin_tmg date_fin_garantie",
    ),
    _term(
        _years("guarantee_years", "Stands in for guarantee_end_date: the years left at the valuation date"),
        "if that date is given, or there is none",
        "terme_tmg",
    ),
    _term(_LATER_RATE, "for 0, or guaranteed_rate if that is lower"),
    _term(
        Column("guarantee_basis", "text", "", "gross if fee_rate is taken out of the guaranteed rates, or net"),
        "for net",
    ),
    _term(_ANNOUNCED_RATE, "for what announced_share gives", "tmga taux_minimum_garanti_annuel"),
    *_PROMISES,
    _term(
        rate("surrender_charge", "Share of a total or partial lapse that is kept, at a seniority of 0", 0, 1),
        "for none",
        "chgt_rach chgt_rachat chgt_rachats chargement_rachat penalite_rachat indemnite_rachat surrender_penalty",
    ),
    _CHARGE_STEP,
    _term(_years("surrender_charge_years", "Seniority from which there is no surrender charge"), "if it never stops"),
    _DEATH_CHARGE,
    _COMMISSION,
    _term(
        rate("retrocession_rate", "Yearly share of the units that their funds take and pass to the insurer", 0, 0.1),
        "for none",
        "taux_retrocession tx_retrocession retrocession_uc",
    ),
    *_LAWS,
    _SURRENDERABLE,
    *_SWITCHES,
    _term(rate("target_unit_share", "Share of units to which the reserves return each year", 0, 1), "if they do not"),
    _LEVY,
    _term(
        euros("annual_annuity", "Annuity in payment, for the whole row. euro_reserve is its reserve", 0),
        "for savings",
        "rente_annuelle arrerage_annuel arrerages_annuels",
    ),
    _term(
        Column("annuity_start_date", "date", "", "Date on which the reserves buy an annuity"),
        "if they never do",
        "date_liquidation date_conversion",
    ),
    _term(
        rate("conversion_rate", "Guaranteed yearly annuity that one euro buys", 0, 1),
        "for the price on the contract's own table and guarantee",
        "taux_conversion taux_rente",
    ),
    _term(
        euros("death_floor", "The least that the units pay on a death, for the whole row", 0),
        "for none",
        "capital_plancher plancher_deces gmdb",
    ),
    _FLOOR_END,
)

UNIT_COST = euros("per_contract", "Yearly administration of one contract of its segment", 0).optional(
    "for expenses.per_contract"
)
# As cohorts and model points have them: from the valuation date, and net of fees.
PROJECTED_OPTIONAL_TERMS = (
    _years("guarantee_years", "Projection years that have guaranteed_rate", None).optional("for all"),
    _LATER_RATE.optional("if it does not end"),
    replace(_ANNOUNCED_RATE, minimum=None).optional("for what announced_share gives"),
    *_PROMISES,
    rate("surrender_charge", "Share of a lapse that is kept in year 1, if positive"),
    _CHARGE_STEP,
    _years("surrender_charge_years", "Projection years that have it, if positive", None).optional("for all"),
    _DEATH_CHARGE,
    _COMMISSION,
    UNIT_COST,
    _years("premium_years", "Projection years at whose end a premium is due", None).optional("for all"),
    _PREMIUM_FEE,
    _LEVY,
    *_SWITCHES,
    _years("annuity_years", "Projection years before it is an annuity", None).optional("if it never is"),
    _SURRENDERABLE,
)
ANNUITY_PRICE = rate("conversion_rate", "Yearly annuity per euro of reserve, when it starts or if it has", 0).optional(
    "for the price on its own table"
)
PREMIUM_AMOUNTS = (
    euros("euro_premium", "Yearly premiums for the euro fund, before their fee", 0),
    euros("unit_premium", "Yearly premiums for units, before their fee", 0),
)
