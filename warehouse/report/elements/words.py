"""Every phrase of the board note, in English and in French. The full report shares those on the ratio."""

from maille.warehouse.report.elements.language import Phrase

# The page.
BOARD_TITLE = Phrase("Solvency at {day}", "Solvabilité au {day}")
BOARD_NOTE = Phrase("Note to the board", "Note au conseil d'administration")
METHOD = Phrase("Solvency II, standard formula", "Solvabilité~II, formule standard")
CLOSED = Phrase("figures of the close", "chiffres de l'arrêté")
NOT_CLOSED = Phrase("working figures, not yet closed", "chiffres de travail, non arrêtés")
SCOPE = Phrase("Business covered: {lines}.", "Périmètre : {lines}.")
LINES = {
    "savings": Phrase("savings", "épargne"),
    "protection": Phrase("protection", "prévoyance"),
    "borrower": Phrase("borrower insurance", "assurance emprunteur"),
}
SOURCE = Phrase(
    "Run {run} of maille {version}, published on {day}, with {scenarios} scenarios. The full report gives its inputs, "
    "assumptions and checks.",
    "Calcul n°~{run} de maille {version}, publié le {day}, sur {scenarios} scénarios. Le rapport complet en donne les "
    "données, les hypothèses et les contrôles.",
)
ROUNDING = Phrase(
    "Amounts are rounded, so their sum can differ from a total in the last digit. n/a: there is no such figure.",
    "Les montants étant arrondis, leur somme peut différer du total au dernier chiffre. n.d. : non disponible.",
)
DATA = Phrase("Data", "Données")

# Units. Amounts are by the euros in one unit, and a pair is the singular and the plural.
UNITS = {1.0: Phrase("EUR", "€"), 1e3: Phrase("EUR thousand", "k€"), 1e6: Phrase("EUR million", "M€")}
AMOUNTS = {
    1.0: Phrase("EUR~{amount}", "{amount}~€"),
    1e3: Phrase("EUR~{amount}~thousand", "{amount}~k€"),
    1e6: Phrase("EUR~{amount}~million", "{amount}~M€"),
}
POINTS = (Phrase("{count}~point", "{count}~point"), Phrase("{count}~points", "{count}~points"))
RATIO_IN_POINTS = Phrase("%, and changes in points", "en %, variations en points")

# The ratio.
RATIO = Phrase("Solvency ratio", "Ratio de solvabilité")
RATIO_GUIDE = Phrase(
    "The solvency ratio is the eligible own funds over the solvency capital requirement (SCR), which is the loss that "
    "would be exceeded only one year in 200. The law requires at least 100%.",
    "Le ratio de solvabilité rapporte les fonds propres éligibles au capital de solvabilité requis (SCR), qui mesure "
    "la perte qui ne serait dépassée qu'une année sur 200. La réglementation exige au moins 100 %.",
)
RULES = Phrase("{rules} rules", "Règles de {rules}")
IN_FORCE = Phrase("{rules} rules, in force", "Règles de {rules}, en vigueur")
RATIO_UNDER = Phrase("Ratio, {rules} rules", "Ratio, règles de {rules}")
RULES_APPLY = {
    "2016": Phrase("For comparison: replaced on {day}", "Pour mémoire : remplacées le {day}"),
    "2027": Phrase("Pro forma: they apply from {day}", "Pro forma : applicables à partir du {day}"),
}
OWN_FUNDS = Phrase("Eligible own funds", "Fonds propres éligibles")
SCR = Phrase("SCR", "SCR")
SINCE_CLOSE = Phrase("{change} since {day}", "{change} depuis le {day}")
COVERED = Phrase(
    "At {day}, own funds cover {ratio} of the SCR, and exceed it by {amount}.",
    "Au {day}, les fonds propres éligibles couvrent {ratio} du SCR, soit un excédent de {amount}.",
)
NOT_COVERED = Phrase(
    "At {day}, own funds do not cover the SCR: the ratio is {ratio}, and {amount} are lacking.",
    "Au {day}, le SCR n'est pas couvert : le ratio est de {ratio}, et il manque {amount} de fonds propres éligibles.",
)
NO_RATIO = Phrase("At {day} the SCR is nil, so there is no ratio.", "Au {day}, le SCR est nul : il n'y a pas de ratio.")
MCR_NOT_COVERED = Phrase(
    "The minimum capital requirement (MCR) is not covered: its ratio is {ratio}.",
    "Le minimum de capital requis (MCR) n'est pas couvert : son taux de couverture est de {ratio}.",
)
ROSE = Phrase(
    "The ratio is up {points} since {day}, when it was {ratio} under the same rules.",
    "Le ratio gagne {points} depuis le {day}, où il s'établissait à {ratio} selon les mêmes règles.",
)
FELL = Phrase(
    "The ratio is down {points} since {day}, when it was {ratio} under the same rules.",
    "Le ratio perd {points} depuis le {day}, où il s'établissait à {ratio} selon les mêmes règles.",
)
DESPITE_FALL = Phrase(
    "It rises because the SCR fell: own funds are down by {amount}.",
    "Cette hausse tient à la baisse du SCR : les fonds propres, eux, reculent de {amount}.",
)
DESPITE_RISE = Phrase(
    "It falls because the SCR rose: own funds are up by {amount}.",
    "Cette baisse tient à la hausse du SCR : les fonds propres, eux, progressent de {amount}.",
)
STABLE = Phrase("The ratio is unchanged since {day}.", "Le ratio est stable depuis le {day}.")
WITH_PPE = Phrase(
    "Own funds include {amount} of the profit-sharing reserve (PPE). Without it, the ratio would be {ratio}.",
    "Les fonds propres comprennent {amount} de provision pour participation aux excédents (PPE). Sans elle, le ratio "
    "serait de {ratio}.",
)
RATIO_ERROR = Phrase(
    "The Monte Carlo error of the ratio is ±~{points}. That is the noise of the simulation (one standard error), and "
    "not the doubt about the assumptions.",
    "L'erreur de simulation sur le ratio est de ±~{points} (un écart-type). Elle ne mesure pas l'incertitude sur les "
    "hypothèses.",
)
OTHER_ERROR = Phrase(
    "Under the {rules} rules that error is ±~{points}, so read that ratio and its change with care.",
    "Selon les règles de {rules}, cette erreur atteint ±~{points}~: ce ratio et son évolution appellent la prudence.",
)
TREND = Phrase("The ratio at each close", "Évolution du ratio d'un arrêté à l'autre")
DATE = Phrase("Date", "Date")
TREND_NOTE = Phrase(
    "Own funds and the SCR are under the {rules} rules, in {unit}. The line is at 100%.",
    "Fonds propres et SCR selon les règles de {rules}, en {unit}. Le trait marque le seuil de 100 %.",
)
NO_TREND = Phrase(
    "There is no trend yet: it starts once `maille close` has recorded this entity's solvency at an earlier date.",
    "L'évolution du ratio apparaîtra dès que `maille close` aura enregistré un arrêté antérieur de cette entité.",
)
DAMAGED_TREND = Phrase(
    "The ratio's trend is left out, since files of earlier closes are missing or damaged.",
    "L'évolution du ratio n'est pas présentée : des fichiers d'arrêtés antérieurs sont manquants ou endommagés.",
)

# Own funds and the SCR.
CAPITAL = Phrase("Own funds and the SCR", "Fonds propres et SCR")
CAPITAL_GUIDE = Phrase(
    "Own funds come from the balance sheet at market value. The SCR adds up the risks, then takes off what "
    "diversification, lower profit sharing and tax would absorb. The 2027 rules are those of the revised directive, "
    "applied to the same contracts and assets.",
    "Les fonds propres sont issus du bilan en valeur de marché. Le SCR additionne les risques, puis déduit ce "
    "qu'absorberaient la diversification, une moindre participation aux bénéfices et l'impôt. Les règles de 2027 sont "
    "celles de la directive révisée, appliquées aux mêmes contrats et aux mêmes actifs.",
)
KEY_FIGURES = Phrase("Key figures", "Chiffres clés")
FIGURE = Phrase("Figure", "Poste")
AMOUNTS_OF_SOLVENCY = {
    "assets": Phrase("Assets, at market value", "Actifs en valeur de marché"),
    "best_estimate": Phrase(
        "Best estimate, less the admitted PPE", "Meilleure estimation des engagements, hors PPE admise"
    ),
    "risk_margin": Phrase("Risk margin", "Marge de risque"),
    "deferred_tax": Phrase("Net deferred tax liability", "Impôts différés passifs, nets"),
    "foreseeable_dividends": Phrase("Foreseeable dividends", "Dividendes prévisibles"),
    "own_funds": OWN_FUNDS,
    "surplus_funds": Phrase("~~~~of which the admitted PPE", "~~~~dont PPE admise"),
    "scr": Phrase("Solvency capital requirement (SCR)", "Capital de solvabilité requis (SCR)"),
    "mcr": Phrase("Minimum capital requirement (MCR)", "Minimum de capital requis (MCR)"),
}
RATIOS_OF_SOLVENCY = {
    "ratio": RATIO,
    "ratio_without_ppe": Phrase("Solvency ratio without the PPE", "Ratio de solvabilité hors PPE"),
    "mcr_ratio": Phrase("Cover of the MCR", "Taux de couverture du MCR"),
}
BY_TIER = Phrase("Own funds that may cover the SCR", "Fonds propres éligibles à la couverture du SCR")
TIER = Phrase("Tier", "Niveau de qualité")
TIERS = {
    "tier1_unrestricted": Phrase("Tier 1, unrestricted", "Niveau 1 non restreint"),
    "tier1_restricted": Phrase("Tier 1, restricted", "Niveau 1 restreint"),
    "tier2": Phrase("Tier 2", "Niveau 2"),
    "tier3": Phrase("Tier 3", "Niveau 3"),
}
ELIGIBLE = Phrase("Eligible", "Total éligible")
SCR_PARTS = Phrase("Parts of the SCR, {rules} rules", "Composition du SCR, règles de {rules}")
PART, AMOUNT = Phrase("Part", "Composante"), Phrase("Amount", "Montant")
MODULES = {
    "market": Phrase("Market", "Risque de marché"),
    "life": Phrase("Life", "Risque de souscription vie"),
    "health": Phrase("Health", "Risque de souscription santé"),
    "default": Phrase("Counterparty default", "Risque de contrepartie"),
}
DIVERSIFICATION = Phrase("Diversification", "Diversification")
ADJUSTMENTS = {
    "operational": Phrase("Operational", "Risque opérationnel"),
    "fdb_adjustment": Phrase("Discretionary benefits", "Absorption par la participation aux bénéfices"),
    "tax_adjustment": Phrase("Deferred tax", "Absorption par les impôts différés"),
}

# The bridge.
BRIDGE = Phrase("Why the ratio moved", "Analyse de la variation du ratio")
BRIDGE_GUIDE = Phrase(
    "The company is valued again after each change, from the last close to this one. Each step keeps those before it, "
    "so its size depends on their order.",
    "La société est réévaluée après chaque changement, du dernier arrêté à celui-ci. Chaque étape conserve les "
    "précédentes : son effet dépend donc de leur ordre.",
)
NO_BRIDGE = Phrase(
    "This run has no bridge: `maille close` builds it when the entity's previous close also holds its solvency.",
    "Cette analyse n'est pas disponible : `maille close` la produit lorsque l'arrêté précédent de l'entité comprend "
    "lui aussi le calcul de solvabilité.",
)
BRIDGE_CHART = Phrase("From one close to the next, {rules} rules", "D'un arrêté à l'autre, règles de {rules}")
BRIDGE_ENDS = Phrase(
    "Between {start} and {end}, the ratio went from {ratio_before} to {ratio}, own funds from {funds_before} to "
    "{funds}, and the SCR from {scr_before} to {scr}.",
    "Entre le {start} et le {end}, le ratio passe de {ratio_before} à {ratio}, les fonds propres éligibles de "
    "{funds_before} à {funds}, et le SCR de {scr_before} à {scr}.",
)
MAIN_RISE = Phrase("What raised the ratio most was {causes}.", "Le premier facteur de hausse est {causes}.")
MAIN_FALL = Phrase("What lowered the ratio most was {causes}.", "Le premier facteur de baisse est {causes}.")
CAUSE = Phrase("{cause} ({points})", "{cause} ({points})")
CAUSE_IN_FULL = Phrase(
    "{cause} ({points}: own funds {funds}, SCR~{scr})", "{cause} ({points} : fonds propres {funds}, SCR~{scr})"
)
AHEAD_OF = Phrase("{first}, ahead of {second}", "{first}, devant {second}")
NO_CAUSE = Phrase("No step moved it by a tenth of a point.", "Aucune étape ne le déplace d'un dixième de point.")
STEP = Phrase("Step", "Étape")
AT = Phrase("At {day}", "Au {day}")
RATIO_COLUMN = Phrase("Ratio", "Ratio")
IN_UNIT = Phrase("{figure} ({unit})", "{figure} ({unit})")
# Each step's name in the chart, and in a sentence. The French one is the subject of a singular verb.
STEPS = {
    "model": (
        Phrase("Model and method", "Modèle et méthode"),
        Phrase("the change of model or method", "le changement de modèle ou de méthode"),
    ),
    "time": (
        Phrase("Expected passage of time", "Passage du temps attendu"),
        Phrase("the passage of time", "le passage du temps"),
    ),
    "experience": (
        Phrase("Experience, not split by cause", "Écarts d'expérience, non ventilés"),
        Phrase("the gap between actual and expected experience", "l'écart entre le réel et l'attendu"),
    ),
    "deaths": (
        Phrase("Deaths, against expected", "Écart sur les décès"),
        Phrase("the gap between actual and expected deaths", "l'écart entre décès réels et attendus"),
    ),
    "lapses": (
        Phrase("Lapses, against expected", "Écart sur les rachats"),
        Phrase("the gap between actual and expected lapses", "l'écart entre rachats réels et attendus"),
    ),
    "expenses": (
        Phrase("Expenses, against expected", "Écart sur les frais"),
        Phrase("the gap between actual and expected expenses", "l'écart entre frais réels et attendus"),
    ),
    "other_experience": (
        Phrase("Other changes in the contracts", "Autres mouvements des contrats"),
        Phrase("the rest of the change in the contracts", "l'effet des autres mouvements des contrats"),
    ),
    "new_business": (Phrase("New business", "Affaires nouvelles"), Phrase("new business", "la production nouvelle")),
    "assumptions": (
        Phrase("Assumptions", "Hypothèses"),
        Phrase("the change of assumptions", "la révision des hypothèses"),
    ),
    "rates": (
        Phrase("Interest rates", "Taux d'intérêt"),
        Phrase("the move in interest rates", "l'évolution des taux d'intérêt"),
    ),
    "spreads": (
        Phrase("Spreads", "Spreads de crédit"),
        Phrase("the move in spreads", "l'évolution des spreads de crédit"),
    ),
    "equity": (Phrase("Equity", "Actions"), Phrase("the move in equity markets", "l'évolution des marchés d'actions")),
    "property": (
        Phrase("Property", "Immobilier"),
        Phrase("the move in property prices", "l'évolution de l'immobilier"),
    ),
    "trades": (
        Phrase("Trades, realised gains and PPE", "Arbitrages, plus-values et PPE"),
        Phrase(
            "the effect of trades, realised gains and the PPE", "l'effet des arbitrages, des plus-values et de la PPE"
        ),
    ),
    "other_assets": (
        Phrase("Unexplained change in assets", "Variation d'actifs non expliquée"),
        Phrase(
            "a change in the assets that no known flow explains",
            "une variation des actifs qu'aucun flux connu n'explique",
        ),
    ),
    "capital": (
        Phrase("Dividends, new capital and debt", "Dividendes, capital et dette"),
        Phrase(
            "the change in capital, dividends and debt",
            "l'effet des dividendes et des opérations de capital ou de dette",
        ),
    ),
    "later_model": (
        Phrase("Model points", "Regroupement des contrats"),
        Phrase("the grouping of contracts into model points", "le regroupement des contrats"),
    ),
    "closing": (Phrase("Unexplained", "Inexpliqué"), Phrase("an unexplained remainder", "un écart inexpliqué")),
}
TRUNCATED = Phrase("The axis does not start at zero.", "L'axe ne part pas de zéro.")
IDLE_STEPS = Phrase("With no visible effect: {steps}.", "Sans effet visible : {steps}.")
NOT_SPLIT = Phrase(
    "The period's movements were not given, so deaths, lapses and expenses are not told apart.",
    "Faute de fichier des mouvements de la période, les écarts sur les décès, les rachats et les frais ne sont pas "
    "distingués.",
)

# The sensitivities.
SENSITIVITIES = Phrase("Sensitivities of the ratio", "Sensibilités du ratio")
SENSITIVITIES_GUIDE = Phrase(
    "Each shock happens at once and alone, and own funds and the SCR are then measured again. Effects do not add up.",
    "Chaque choc est instantané et appliqué seul, puis les fonds propres et le SCR sont recalculés. Les effets ne "
    "s'additionnent pas.",
)
NO_SENSITIVITIES = Phrase(
    "This run has no sensitivities of the ratio: `maille refresh solvency_sensitivities` computes them.",
    "Les sensibilités ne sont pas disponibles : `maille refresh solvency_sensitivities` les calcule.",
)
SENSITIVITIES_CHART = Phrase("Change in the ratio, {rules} rules", "Variation du ratio, règles de {rules}")
IN_POINTS = Phrase("points", "en points")
SHOCK, NO_SHOCK = Phrase("Shock", "Choc"), Phrase("No shock", "Sans choc")
CHANGE, ERROR = Phrase("Change", "Variation"), Phrase("±~Error", "±~Erreur")
RATES = Phrase("Interest rates {basis_points}~bp", "Taux d'intérêt {basis_points}~pb")
STRESSES = {
    "rates_up": RATES,
    "rates_down": RATES,
    "equity_down": Phrase("Equity {percent}%", "Actions {percent} %"),
    "property_down": Phrase("Property {percent}%", "Immobilier {percent} %"),
    "government_spreads_up": Phrase("Government spreads {basis_points}~bp", "Spreads souverains {basis_points}~pb"),
    "corporate_spreads_up": Phrase("Corporate spreads {basis_points}~bp", "Spreads d'entreprises {basis_points}~pb"),
    "issuer_spreads_up": Phrase("OAT spread alone {basis_points}~bp", "Spread des seules OAT {basis_points}~pb"),
}
NAMED_ISSUER = Phrase("Spread of {issuer} alone {basis_points}~bp", "Spread {issuer} seul {basis_points}~pb")
WORST_SHOCK = Phrase(
    "The worst of the shocks tested ({shock}) takes the ratio to {ratio}.",
    "Le plus défavorable des chocs testés ({shock}) ramène le ratio à {ratio}.",
)
NO_BAD_SHOCK = Phrase("None of the shocks tested lowers the ratio.", "Aucun des chocs testés ne fait baisser le ratio.")
ALWAYS_COVERED = Phrase("The SCR stays covered after each one.", "Le SCR reste couvert dans tous les cas.")
UNCOVERED_AFTER = Phrase(
    "The SCR is not covered after: {shocks}.", "Le SCR n'est pas couvert dans les cas suivants : {shocks}."
)
ERROR_NOTE = Phrase(
    "Errors are those of the Monte Carlo simulation (one standard error), in points. A change within about twice its "
    "error cannot be told from noise.",
    "Les erreurs sont celles de la simulation de Monte-Carlo (un écart-type), en points. Une variation inférieure au "
    "double de son erreur n'est pas significative.",
)

# What the figures are made from.
LEARNT_CONTRACTS = Phrase(
    "The contracts are synthetic: they were learnt from {file}.",
    "Les contrats sont fictifs : ils ont été générés à partir de {file}.",
)
SYNTHETIC_CONTRACTS = Phrase(
    "The contracts are synthetic: they were drawn at random, and describe no real insurer.",
    "Les contrats sont fictifs : tirés au hasard, ils ne décrivent aucun assureur réel.",
)
SYNTHETIC_ASSETS = Phrase(
    "The assets are synthetic: they were built to fit the reserves, not read from holdings.",
    "Les actifs sont fictifs : ils sont construits d'après les provisions, et non lus dans un inventaire.",
)
GUARANTEES_ONLY = Phrase(
    "Only the guarantees are valued: the best estimate includes no profit sharing.",
    "Seules les garanties sont évaluées : la meilleure estimation ne comprend aucune participation aux bénéfices.",
)
GUARANTEES_ONLY_IN = Phrase(
    "Only the guarantees are valued in fund {funds}: the best estimate includes no profit sharing.",
    "Pour le fonds {funds}, seules les garanties sont évaluées, sans participation aux bénéfices.",
)
APPROXIMATE = Phrase(
    "Every figure comes from approximate model points, by method {method}.",
    "Tous les chiffres reposent sur des regroupements approchés de contrats (méthode {method}).",
)
VERDICTS = {
    True: Phrase(
        "They pass their validation, and move the best estimate by {error}.",
        "Ils satisfont à leur validation, et modifient la meilleure estimation de {error}.",
    ),
    False: Phrase(
        "They fail their validation, and move the best estimate by {error}.",
        "Ils échouent à leur validation, et modifient la meilleure estimation de {error}.",
    ),
}

# The warnings.
WARNINGS = Phrase("Points of attention", "Points d'attention")
WARNINGS_GUIDE = Phrase(
    "Each of these may make the figures wrong by enough to change a decision. The most serious come first.",
    "Chacun de ces points peut fausser assez les chiffres pour changer une décision. Les plus graves sont en tête.",
)
SEE_WARNINGS = (
    Phrase(
        "These figures come with {count} point of attention, at the end of this note.",
        "Ces chiffres appellent {count} point d'attention, exposé en fin de note.",
    ),
    Phrase(
        "These figures come with {count} points of attention, at the end of this note.",
        "Ces chiffres appellent {count} points d'attention, exposés en fin de note.",
    ),
)
SEE_GRAVE = Phrase(
    "Do not rely on these figures before reading the points of attention, at the end of this note: at least one is "
    "grave.",
    "Ne pas se fonder sur ces chiffres avant d'avoir lu les points d'attention, en fin de note : l'un d'eux au moins "
    "est grave.",
)
GRAVE = Phrase("Grave: {text}", "Grave : {text}")
NO_WARNING = Phrase("This run gave no such warning.", "Ce calcul n'en a signalé aucun.")
OTHER_WARNINGS = (
    Phrase(
        "The full report has {count} more warning, which matters less here.",
        "Le rapport complet signale {count} autre point, de moindre portée ici.",
    ),
    Phrase(
        "The full report has {count} more warnings, which matter less here.",
        "Le rapport complet signale {count} autres points, de moindre portée ici.",
    ),
)
QUOTED = Phrase("The model's own message:", "Message du modèle, non traduit :")
# By a part of the warning's own text, whose fields are carried over: what it means for a director.
MEANINGS = {
    "This run has both real and synthetic contracts": Phrase(
        "Some of the contracts are synthetic, so a figure that includes them describes no real company.",
        "Une partie des contrats est fictive : les chiffres qui les comprennent ne décrivent aucune société réelle.",
    ),
    "Your holdings back synthetic contracts": Phrase(
        "The company's real assets stand against synthetic contracts, so the figures describe no real company.",
        "Les actifs réels de la société sont placés face à des contrats fictifs : les chiffres ne décrivent aucune "
        "société réelle.",
    ),
    "The funds' assets and own funds are assumed": Phrase(
        "The assets and own funds are assumed, for want of the company's holdings. The ratio is not the company's.",
        "Faute d'inventaire des placements, les actifs et les fonds propres sont supposés. Le ratio n'est pas celui de "
        "la société.",
    ),
    "holds the same contracts as in the close {close}. If each": Phrase(
        "A file of contracts is the same as in the close {close}. It may not have been brought up to date.",
        "Un fichier de contrats est identique à celui de l'arrêté {close}. Il n'a peut-être pas été mis à jour.",
    ),
    "No opening PPE is given for fund {funds}, so it is 0": Phrase(
        "No profit-sharing reserve (PPE) was given for fund {funds}. If there is one, it is wrongly counted in full "
        "as own funds.",
        "Aucune PPE n'a été renseignée pour le fonds {funds}. S'il en existe une, elle est comptée à tort, en "
        "totalité, dans les fonds propres.",
    ),
    "No opening PPE is given, so it is assumed at {number} of euro reserves": Phrase(
        "The profit-sharing reserve (PPE) was not given. It is assumed at {number} of euro reserves, as in the market.",
        "La PPE n'a pas été renseignée. Elle est supposée égale à {number} des provisions en euros, comme en moyenne "
        "sur le marché.",
    ),
    "no guarantee_basis in {number} row": Phrase(
        "The contracts' file does not say whether guaranteed rates are net or gross of fees (rows: {number}). "
        "They are taken as net, which costs the most, so the ratio may be understated.",
        "Le fichier des contrats ne précise pas si les taux garantis sont nets ou bruts de frais (lignes concernées : "
        "{number}). Ils sont supposés nets, ce qui est le plus coûteux : le ratio peut être sous-estimé.",
    ),
    "Give it, or portfolio.defaults.guaranteed_rate": Phrase(
        "The contracts' guaranteed rates were not given, and are assumed. Higher ones would lower the ratio.",
        "Les taux garantis des contrats n'ont pas été fournis, et sont supposés. Des taux plus élevés réduiraient le "
        "ratio.",
    ),
    "Give it, or portfolio.defaults.fee_rate": Phrase(
        "The fees on euro savings were not given, and are assumed. Future margins, and so own funds, depend on them.",
        "Les frais de gestion des fonds en euros n'ont pas été fournis, et sont supposés. Les marges futures, donc les "
        "fonds propres, en dépendent.",
    ),
    "Give it, or portfolio.defaults.unit_fee_rate": Phrase(
        "The fees on unit-linked savings were not given, and are assumed. Future margins, and so own funds, depend on "
        "them.",
        "Les frais de gestion des unités de compte n'ont pas été fournis, et sont supposés. Les marges futures, donc "
        "les fonds propres, en dépendent.",
    ),
    "Structural lapses are the built-in assumed ones": Phrase(
        "Lapse rates are the model's defaults, and were not measured on the company's contracts. Both own funds and "
        "the SCR depend on them.",
        "Les taux de rachat sont ceux du modèle par défaut : ils n'ont pas été mesurés sur le portefeuille de la "
        "société. Les fonds propres comme le SCR en dépendent.",
    ),
    "Nothing says which assets back {number} euros of units": Phrase(
        "The assets behind EUR~{number} of unit-linked savings are not known. They are taken as listed equity, which "
        "overstates their market risk.",
        "La composition de {number}~€ d'unités de compte n'est pas connue. Elles sont traitées comme des actions "
        "cotées, ce qui surestime leur risque de marché.",
    ),
    "Fund {fund} trades {number} of its assets in the first year, to reach ": Phrase(
        "The target allocation of fund {fund} is far from its holdings: the model trades {number} of its assets in the "
        "first year.",
        "L'allocation cible du fonds {fund} est éloignée de ses placements : le modèle arbitre {number} de ses actifs "
        "dès la première année.",
    ),
    " quarantined, with {number} euros of ": Phrase(
        "Invalid rows of an input were set aside. Their contracts, of at least EUR~{number}, are in no figure.",
        "Des lignes invalides d'un fichier ont été écartées. Leurs contrats, pour au moins {number}~€, ne figurent "
        "dans aucun chiffre.",
    ),
    "No rule of plausibility should fail": Phrase(
        "Some contracts have implausible data, and are valued as they are.",
        "Certains contrats présentent des données peu vraisemblables, et sont évalués tels quels.",
    ),
    "They are negative: shareholders make them up": Phrase(
        "A fund's assets, at book value, are below its reserves. Its holdings may be incomplete.",
        "Les actifs d'un fonds, en valeur comptable, sont inférieurs à ses provisions. Son inventaire est peut-être "
        "incomplet.",
    ),
    "That is unusually high.": Phrase(
        "A fund's assets exceed its reserves by an unusual margin. Own funds may be overstated.",
        "Les actifs d'un fonds dépassent ses provisions dans une proportion inhabituelle. Les fonds propres sont "
        "peut-être surestimés.",
    ),
    "The market value implies a spread ": Phrase(
        "The prices of some bonds do not fit their coupons and maturities. Their data may be wrong.",
        "Le prix de certaines obligations est incohérent avec leur coupon et leur échéance. Leurs données sont "
        "peut-être erronées.",
    ),
    "The assumed balance sheet is that of ": Phrase(
        "The assumed balance sheet is that of another date than the valuation's.",
        "Le bilan supposé est celui d'une autre date que celle de l'évaluation.",
    ),
    "No asset should gain or lose on average": Phrase(
        "The economic scenarios fail their test against market prices, so the best estimate may be biased.",
        "Les scénarios économiques échouent au test de cohérence avec les prix de marché : la meilleure estimation "
        "peut être biaisée.",
    ),
    "Capital is measured on them, as compression.accept_failed asks": Phrase(
        "The ratio is measured on model points that fail their validation.",
        "Le ratio est calculé sur des regroupements de contrats qui échouent à leur validation.",
    ),
    "Solvency II leaves out the {line} line": Phrase(
        "The ratio leaves out {line}, whose contracts were not given.",
        "Le ratio ne comprend pas l'activité {line}, dont les contrats n'ont pas été fournis.",
    ),
    "Own funds and capital leave out the product {product}. To": Phrase(
        "Own funds and the SCR leave out the product {product}.",
        "Les fonds propres et le SCR ne comprennent pas le produit {product}.",
    ),
    "Solvency II includes {line}, with assumed assets": Phrase(
        "The assets that back {line} are assumed, and not read from holdings.",
        "Les actifs adossés à l'activité {line} sont supposés, et non lus dans un inventaire.",
    ),
    "Deaths in protection are assumed at ": Phrase(
        "Death rates in protection are assumed, and were not measured on the company's contracts.",
        "La mortalité en prévoyance est supposée : elle n'a pas été mesurée sur le portefeuille de la société.",
    ),
    "Deaths of borrowers are assumed at ": Phrase(
        "Death rates of borrowers are assumed, and were not measured on the company's loans.",
        "La mortalité des emprunteurs est supposée : elle n'a pas été mesurée sur le portefeuille de la société.",
    ),
    "These laws are assumed, and fitted to no portfolio": Phrase(
        "Some laws of incapacity and disability are assumed, and fitted to no portfolio.",
        "Certaines lois d'incapacité et d'invalidité sont supposées, et ne sont calibrées sur aucun portefeuille.",
    ),
    "These protection products are built in: {products}. The loadings": Phrase(
        "Some loadings, costs and lapses of these protection products are assumed: {products}.",
        "Une partie des chargements, des frais et des résiliations de ces produits de prévoyance est supposée : "
        "{products}.",
    ),
}
