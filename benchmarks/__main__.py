"""`python -m benchmarks [PART...]`: prints each part's table as Markdown."""

import argparse
import os
import platform
import tempfile
from pathlib import Path

from benchmarks import (
    accuracy,
    baseline,
    borrower,
    closes,
    cluster,
    compression,
    decisions,
    holdings,
    kernel,
    main_job,
    products,
    protection,
    protection_points,
    quarter,
    rate_models,
    reading,
    resilience,
    rules,
    scale,
    scenarios,
    solvency,
    survey,
    synthesis,
    terms,
)

PARTS = {
    "baseline": baseline.measure,
    "kernel": kernel.measure,
    "main-job": main_job.measure,
    "survey": survey.measure,
    "scale": scale.measure,
    "cluster": cluster.measure,
    "terms": terms.measure,
    "rules": rules.measure,
    "reading": reading.measure,
    "accuracy": accuracy.measure,
    "compression": compression.measure,
    "synthesis": synthesis.measure,
    "scenarios": scenarios.measure,
    "rate-models": rate_models.measure,
    "holdings": holdings.measure,
    "solvency": solvency.measure,
    "closes": closes.measure,
    "quarter": quarter.measure,
    "decisions": decisions.measure,
    "protection": protection.measure,
    "protection-months": protection.measure_months,
    "protection-months-group": protection.measure_monthly_group,
    "protection-points": protection_points.measure,
    "borrower": borrower.measure,
    "products": products.measure,
    "resilience": resilience.measure,
}
SETS = {"speed": ["baseline", "kernel", "main-job", "survey", "scale", "cluster"]}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    names = ", ".join([*PARTS, *(f"{name} ({' + '.join(parts)})" for name, parts in SETS.items())])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {names}; by default, all")
    parts = [part for name in parser.parse_args().parts or PARTS for part in SETS.get(name, [name])]
    if unknown := set(parts).difference(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    print(f"{platform.platform(terse=True)}, {platform.machine()}, {os.cpu_count()} cores")
    for part in parts:
        print(f"\n## {part}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            PARTS[part](Path(folder))


if __name__ == "__main__":
    main()
