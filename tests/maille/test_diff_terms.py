import json

import maille


def test_diff_shows_a_treaty_that_only_one_run_has(run):
    treaty = {"assumptions.quota_shares.main": {"share": 0.3}}
    ceded = maille.refresh("valuation", set=treaty).valuation["recoverables"]
    figures = {row.pop("figure"): row for row in json.loads(run("diff", "--format", "json")[1])["figures"]}
    assert ceded != 0
    assert figures["recoverables"] == {"before": 0, "after": ceded, "change": ceded}
    assert "hedges" not in figures
