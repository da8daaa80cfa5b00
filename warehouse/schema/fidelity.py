"""How like their sample the contracts learnt from it are. Without `portfolio.sample`, these tables are empty."""

from maille.warehouse.schema.model import Column, Table, rate

NAME = Column("column_name", "text", "", "Column of the sample")

FIDELITY_SUMMARY = Table(
    "fidelity_summary",
    "One row per measure of the learnt rows as a whole. None of them is a guarantee of privacy",
    ("measure",),
    (
        Column(
            "measure",
            "text",
            "",
            "rows; classifier_auc (0.5 if real and synthetic cannot be told apart); nearest_median, nearest_5_percent "
            "and copies (the distance to the nearest real row, and the share at 0); best_estimate_per_euro",
        ),
        Column("real", "number", "", "For the sample; a distance is to another of its rows").optional(
            "for the classifier"
        ),
        Column("synthetic", "number", "", "For the learnt rows"),
    ),
)

FIDELITY_COLUMNS = Table(
    "fidelity_columns",
    "One row per column of the sample",
    ("column_name",),
    (
        NAME,
        Column("kind", "text", "", "category, flag, integer, number or date"),
        rate("distance", "Kolmogorov-Smirnov distance or, for categories, total variation", 0).optional(
            "with no value"
        ),
        rate("real_missing", "Share of the sample's cells that are empty", 0, 1),
        rate("synthetic_missing", "The same in the learnt rows", 0, 1),
        Column("rules", "text", "", "What every learnt row obeys"),
    ),
)

FIDELITY_PAIRS = Table(
    "fidelity_pairs",
    "One row per pair of columns and measure of their dependence",
    ("first_column", "second_column", "measure"),
    (
        Column("first_column", "text", "", "One column"),
        Column("second_column", "text", "", "The other"),
        Column("measure", "text", "", "pearson, spearman, cramer_v, or correlation_ratio for a category and a number"),
        Column("real", "number", "", "In the sample"),
        Column("synthetic", "number", "", "In the learnt rows"),
        Column("gap", "number", "", "synthetic less real"),
    ),
)

FIDELITY_SHAPES = Table(
    "fidelity_shapes",
    "One row per column and bar of its histogram",
    ("column_name", "position"),
    (
        NAME,
        Column("position", "integer", "", "Order of the bar, from 0", 0),
        Column("label", "text", "", "A value, or where a range of them starts"),
        rate("real", "Share of the sample's known values"),
        rate("synthetic", "The same in the learnt rows"),
    ),
)

FIDELITY = (FIDELITY_SUMMARY, FIDELITY_COLUMNS, FIDELITY_PAIRS, FIDELITY_SHAPES)

SAMPLE_MODEL = Table(
    "sample_model",
    "One row if the contracts are learnt from a sample: what they were drawn from",
    (),
    (Column("model", "text", "", "The model as JSON. Saved to a file, `maille synthesize` draws from it"),),
    large=True,
)
