"""What a user's rules cost: in the main job, and after an edit."""

import re
from pathlib import Path

from benchmarks.common import REPEATS, print_table, verdict
from benchmarks.main_job import best_in_turns, timed_refresh

BOARD = Path(__file__).parents[1] / "examples" / "board" / "model.py"
SLOWER, LATER = 0.15, 2.0
# The rule that is asked most often, with the dearest question that it can put to the market.
LAPSES = """

@maille.rule
def dynamic_lapse(contract, fund, market):
    return min(max(2.0 * (market.rate(10) - contract.last_rate - 0.01), 0.0), 0.3)
"""


def measure(folder: Path) -> None:
    # The synthetic company has one fund, so the second fund's rule goes.
    text = re.sub(r"@maille.rule\(fund=.*?\n\n\n", "", BOARD.read_text(encoding="utf-8"), flags=re.DOTALL) + LAPSES
    (folder / "model.py").write_text(text)
    ruled = ["--set", "model.file=model.py"]
    timed_refresh(folder, "edited", *ruled)
    (plain, _), (own, _) = best_in_turns(folder, [[], ruled])

    by_setting, by_rule = [], []
    for turn in range(1, REPEATS + 1):
        by_setting.append(timed_refresh(folder, "edited", *ruled, "--set", f"crediting.gains_limit={turn / 10}")[0])
        (folder / "model.py").write_text(text.replace("0.75 *", f"0.75{turn} *"))
        by_rule.append(timed_refresh(folder, "edited", *ruled)[0])
    slower, later = own / plain - 1, min(by_rule) - min(by_setting)
    print_table(
        ["1,000,000 contracts, 1,000 scenarios, 50 years", "Seconds", "Aim"],
        [
            ["The main job, with the built-in rules", f"{plain:.1f}", ""],
            [
                "With five of the user's",
                f"{own:.1f}",
                f"{slower:+.0%}; at most {SLOWER:+.0%}: {verdict(slower <= SLOWER)}",
            ],
            ["After a setting is changed", f"{min(by_setting):.1f}", ""],
            [
                "After a rule is edited",
                f"{min(by_rule):.1f}",
                f"{later:+.1f} s; at most {LATER:+g}: {verdict(later <= LATER)}",
            ],
        ],
    )
