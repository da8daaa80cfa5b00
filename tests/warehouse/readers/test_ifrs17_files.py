"""The files of IFRS 17."""

import numpy as np
import polars as pl
import pytest

from maille import InputError
from maille.assets.ifrs17.actuals import actual_flows
from maille.warehouse.readers.ifrs17 import read_actuals, read_balances, read_groups, read_incurred_claims
from maille.warehouse.readers.layout import Layout

GROUPS = pl.DataFrame(
    {"group_id": ["a", "b", "c"], "portfolio": ["P", "P", "Q"], "model": ["general", "general", "premium_allocation"]}
).with_columns(line=pl.lit("protection"), is_ceded=pl.col("group_id") == "a")
MEMBERS = pl.DataFrame({"contract_id": ["007", "7"], "group_id": ["a", "b"]})


@pytest.fixture
def read(tmp_path):
    def read(kind, text):
        path = tmp_path / f"{kind}.csv"
        path.write_text(text, encoding="cp1252")
        reader, *known = {
            "groups": (read_groups, MEMBERS["contract_id"]),
            "balances": (read_balances, GROUPS),
            "actuals": (read_actuals, GROUPS, MEMBERS),
            "claims": (read_incurred_claims, GROUPS, MEMBERS, True),
        }[kind]
        return reader(path, Layout(), *known, notify=print)

    return read


def test_groups_as_saved_in_france(read):
    groups = read(
        "groups", "N° contrat;Portefeuille;Profitabilité\n007;Obsèques;Onerous\n7;Décès;No significant risk\n"
    )
    assert groups.rows() == [("007", "Obsèques", "onerous"), ("7", "Décès", "no_significant_risk")]


def test_actuals_by_contract_group_and_portfolio(read):
    rows = read("actuals", "contract_id;groupe;portefeuille;Primes;Frais\n007;;;1 000,5;0\n;b;;20;0\n;;P;0;40\n")
    expected, notices = np.array([[900.0, 0, 7, 1, 0], [10, 0, 8, 3, 0], [5, 0, 9, 1, 0]]), []
    flows, _ = actual_flows(rows, GROUPS, expected, np.ones(3), notices.append)
    np.testing.assert_allclose(flows, [[1000.5, 0, 7, 10, 0], [20, 0, 8, 30, 0], [0, 0, 9, 0, 0]])
    assert 'no column for "claims"' in notices[0]
    assert 'no row for 1 group, taken to have paid and received nothing: "c"' in notices[1]
    with pytest.raises(InputError, match="nothing says how to share the expenses"):
        actual_flows(rows, GROUPS, 0 * expected, np.ones(3), print)


def test_incurred_claims_as_saved_in_france(read):
    rows = read("claims", "contract_id;Portefeuille;Sinistres à payer (k€)\n007;;1,5\n;Q;20\n")
    assert rows.rows() == [("a", None, 1500), (None, "Q", 20_000)]


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("groups", "contract_id,portfolio\n7,P\n", 'no row for 1 protection contract: "007"'),
        ("groups", "contract_id,profitability\n7,good\n007,other\n", "row 2 .*not a class of profitability"),
        ("balances", "group_id,csm\na,1\nz,2\n", "row 3 .*not one of the groups"),
        ("balances", "group_id,csm,loss_component\na,1,2\n", "both a CSM and a loss"),
        ("balances", "group_id,csm\nc,1\n", "under premium allocation there is no CSM"),
        ("balances", "group_id,locked_rate\na,2.5\n", "if these are percents"),
        ("actuals", "group_id,premiums\na,1\nTotal,1\n", "row 3 .*not one of the groups"),
        ("actuals", "group_id,premiums\na,1\na,1\n", "the same row is repeated"),
        ("actuals", "contract_id,claims\n8,1\n", "not a protection contract of either year"),
        ("actuals", "contract_id,group_id,claims\n7,a,1\n", "not the group of this contract"),
        ("actuals", "group_id,claims\na,-5\n", "is negative"),
        ("actuals", "portfolio,underlying_return\nP,5\n", "not under the variable fee approach"),
        ("actuals", "portfolio,own_funds_return\nP,5\n", "only the assets of savings funds"),
        ("actuals", "group_id,ceded_claims\nb,5\n", "row 2 .*not reinsured"),
        ("actuals", "group_id,ceded_premiums\na,-5\n", "is negative"),
        ("balances", "group_id,reinsurance_csm\nb,5\n", "row 2 .*not reinsured"),
        ("claims", "group_id,claims\na,-5\n", "row 2 "),
        ("claims", "group_id,risk_adjustment\na,5\n", "claims"),
        ("claims", "group_id,claims,earlier_claims\na,5,1\n", "needs the three columns"),
        ("claims", "group_id,claims,earlier_claims,earlier_claims_paid\na,5,6,0\n", "row 2 .*more than claims"),
    ],
)
def test_refusals(read, kind, text, message):
    with pytest.raises(InputError, match=message):
        read(kind, text)
