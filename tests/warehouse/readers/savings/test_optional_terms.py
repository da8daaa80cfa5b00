"""The optional terms in a file of contracts."""

from datetime import date

import pytest

from maille import InputError
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.savings.contracts import read_contracts
from maille.warehouse.readers.savings.optional_terms import ProductTerms


def file_with(**terms):
    """Row 2 has none of them, and row 3 all."""
    rows = [["birth_date,issue_date,euro_reserve", *terms], ["1960-01-01,2010-06-01,100", *[""] * len(terms)]]
    return "\n".join(map(",".join, [*rows, ["1960-01-01,2010-06-01,250", *map(str, terms.values())]]))


@pytest.fixture
def read(saved, notices):
    def read(content, defaults=None, ignore=(), **options):
        usual = {
            "setting": "portfolio",
            "valuation_date": date(2022, 12, 31),
            "notify": notices.append,
            "offer": ProductTerms(),
        }
        return read_contracts(saved(content), Layout(ignore=ignore), defaults=defaults or {}, **usual | options)

    return read


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"guarantee_end_date": "2010-05-31"}, "the guarantee ends before the issue"),
        ({"annual_premium": 5, "premium_end_date": "2009-01-01"}, "the premiums end before the issue"),
        ({"guarantee_end_date": "2030-01-01", "guarantee_years": 3}, "the guarantee has an end date too"),
        ({"annual_premium": -5}, "negative"),
        ({"switch_to_units": 0.1, "target_unit_share": 0.5}, "a rate of switches too"),
        ({"mortality_table": "none", "mortality_factor": 0.8}, "the contract has no mortality"),
        ({"mortality_table": "TM1"}, "not a known table of mortality"),
        ({"guarantee_basis": "both"}, "not a known basis"),
        ({"retrocession_rate": 0.099}, "with unit_fee_rate, above 0.1"),
        ({"annual_annuity": 9, "annual_premium": 5}, "an annuity in payment has units or premiums"),
        ({"annual_annuity": 9, "annuity_start_date": "2030-01-01"}, "not yet in payment"),
        ({"annuity_start_date": "2020-01-01"}, "the annuity has started"),
        ({"annuity_start_date": "2030-01-01", "maturity_date": "2029-01-01"}, "the contract matures first"),
        ({"annuity_start_date": "2030-01-01", "guarantee_years": 20}, "the guarantee ends during the annuity"),
        ({"annual_annuity": 9, "mortality_table": "none"}, "an annuity that nothing ends"),
    ],
)
def test_a_contradiction_is_refused_by_row(read, terms, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(file_with(**terms))
    assert "row 3" in str(caught.value)
    found = read(file_with(**terms), quarantine=True)
    assert (found.contracts.height, found.rejected_rows["row"].to_list()) == (1, [3])


@pytest.mark.parametrize("name", ["surrender_charge", "death_charge", "premium_fee_rate", "social_levy_rate"])
def test_a_charge_above_the_whole_is_refused(read, name):
    with pytest.raises(InputError) as caught:
        read(file_with(**{name: 1.2}))
    assert all(part in str(caught.value) for part in ("row 3", name, "above 1"))


def test_promised_rates_are_read_under_their_french_names(read):
    found = read(
        file_with(tmg=0, tmga=0.02, coef_tmga="80%", taux_pb_sortie="1.5%", part_pb_sortie=0.85), {"guaranteed_rate": 0}
    ).contracts
    names = ("guaranteed_rate", "announced_rate", "announced_share", "interim_rate", "interim_share")
    assert found.select(names).row(1) == pytest.approx((0, 0.02, 0.8, 0.015, 0.85))


@pytest.mark.parametrize(("name", "given"), [("interim_rate", 0.85), ("announced_rate", 0.8), ("announced_share", 1.1)])
def test_a_share_in_place_of_a_promised_rate_is_refused_and_so_is_one_above_the_whole(read, name, given):
    with pytest.raises(InputError) as caught:
        read(file_with(**{name: given}))
    assert all(part in str(caught.value) for part in ("row 3", name, "above"))


def test_a_cell_comes_before_its_product_and_a_product_before_the_default(read):
    content = "age,anc,pm,produit,commission_rate\n50,1,10,web,0.001\n50,1,10,web,\n50,1,10,bank,\n"
    offer = ProductTerms({"web": {"commission_rate": 0.002, "surrender_charge_years": 4.0}})
    found = read(content, {"commission_rate": 0.003}, offer=offer).contracts
    assert found["commission_rate"].to_list() == [0.001, 0.002, 0.003]
    assert found["surrender_charge_years"].to_list() == [4, 4, None]


@pytest.mark.parametrize(
    ("terms", "message"),
    [({"comission_rate": 0.1}, "commission_rate"), ({"surrender_charge": 3}, "from 0 to 1, as a decimal")],
)
def test_a_product_s_terms_are_checked(read, terms, message):
    with pytest.raises(InputError, match=rf"portfolio\.products\.web.*{message}"):
        read(file_with(product="web"), offer=ProductTerms({"web": terms}))


def test_notices_tell_the_terms_that_are_valued_from_the_columns_that_are_not(read, notices):
    read(file_with(chgt_rach=0.02, premium_fee_rate=0.01, adviser="x"))
    said = "\n".join(notices)
    assert "these terms are valued: surrender_charge (" in said
    assert "premium_fee_rate has no effect on the valuation without annual_premium" in said
    (kept,) = (notice for notice in notices if "are kept" in notice)
    assert "adviser" in kept
    assert "chgt_rach" not in kept


def test_a_term_that_is_ignored_loses_its_name(read):
    found = read(file_with(annual_premium=12), ignore=["annual_premium"]).contracts
    assert found.columns[-1] == "annual_premium_2"
    assert "annual_premium" not in found.columns


def two_rows(header, *cells):
    return "\n".join([f"age,anc,pm,{header}", *(f"50,1,10,{cell}" for cell in cells)])


@pytest.mark.parametrize(
    ("header", "cells", "name"),
    [
        ("prime", ("unique", "libre", ""), "annual_premium"),
        ("commission_rate", (0.4, 2.5, 0), "commission_rate"),
        ("mortality_table", ("TH00-02", "TF00-02"), "mortality_table"),
        ("date_liquidation", ("2019-01-01", "2020-01-01"), "annuity_start_date"),
        ("guarantee_basis", ("annual", "term"), "guarantee_basis"),
    ],
)
def test_a_column_that_only_shares_a_term_s_name_is_kept_and_named(read, notices, header, cells, name):
    found = read(two_rows(header, *cells)).contracts
    assert name not in found.columns
    assert found.columns[-1].startswith(header)
    assert f"{name} is NOT valued" in "\n".join(notices)


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("prime", ("unique", "libre", 100), {}),
        ("surrender_charge", (1.2, 3), {}),
        ("annual_premium", (-1, -3), {}),
        ("guarantee_end_date", ("2001-01-01", "2002-01-01"), {}),
        ("commission_rate", (0.4, 2.5), {"defaults": {"commission_rate": 0.01}}),
        ("mortality_table", ("a", "b"), {"offer": ProductTerms({}, ["insured"])}),
    ],
)
def test_a_term_with_faults_is_refused_with_the_way_to_leave_it_out(read, header, cells, options):
    with pytest.raises(InputError, match=f'row 2.*add "{header}" to portfolio.ignore'):
        read(two_rows(header, *cells), **options)


def test_a_term_stays_under_its_own_header_too(read):
    found = read(two_rows("prime,Prime annuelle,Death charge", "900,12,0.01")).contracts
    assert found.select(found.columns[-4:]).row(0, named=True) == {
        "annual_premium": 12,
        "death_charge": 0.01,
        "prime": 900,
        "prime_annuelle": 12,
    }


def test_a_sample_s_terms_are_named_as_not_valued(read, notices):
    read(two_rows("rente_annuelle,adviser", "12,x"), offer=None)
    assert any(
        notice.endswith('NOT valued, as only those of portfolio.file are: "rente_annuelle"') for notice in notices
    )


def test_what_exports_write_for_nothing_is_an_empty_term(read):
    found = read(two_rows("annual_premium", "NA", "NULL", "-", 12.5)).contracts
    assert found["annual_premium"].to_list() == [None, None, None, 12.5]
