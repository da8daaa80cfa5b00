"""Settings of Solvency II that do nothing, or mislead."""

import pytest

from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.standard_formula.notices import option_notices
from tests.standard_formula import COMPANY, M, company


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rules": {"mass_lapse_group_pension": 0.5}}, "all contracts count as retail"),
        ({"rules": {"revision_shock": 0.04}}, "revision_shock has no effect"),
        ({"euro_premiums": M}, "as stable"),
        ({"earlier_euro_premiums": M}, "has no effect without"),
        ({"tier2_debt": 500 * M, "debt_coupon_rate": 0.04}, "above the statutory own funds"),
        ({"tier2_debt": M}, "to pay 5.0% a year"),
        ({"admissible_ppe_share": 0.5}, "there is no PPE"),
    ],
)
def test_each_is_warned_of(options, words):
    (notice,) = option_notices(Solvency(**options), company(ppe=0.0))
    assert words in notice


def test_sound_settings_are_not():
    debt = {"tier2_debt": M, "debt_coupon_rate": 0.04}
    options = Solvency(euro_premiums=M, earlier_euro_premiums=0, **debt, rules={"mass_lapse_retail": 0.5})
    assert list(option_notices(options, COMPANY)) == []
