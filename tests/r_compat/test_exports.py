"""Every export and argument of the R packages has a Python form, or a reason for having none."""

import json
from pathlib import Path

import pytest

from r_compat.exports import export_rows, r_exports
from r_compat.runtime import PACKAGES

LISTING = Path(__file__).parents[2] / "book" / "results" / "r_exports.json"
EXPORTS = json.loads(LISTING.read_text("utf-8"))["exports"]


def test_only_greetings_and_two_data_sets_have_no_python_form():
    rows = export_rows(EXPORTS)
    assert {row["package"] for row in rows} == set(PACKAGES)
    assert {row["r"].split("_")[0] for row in rows if not row["python"]} == {"hello", "WCCCGauss"}


@pytest.mark.parametrize(
    "exports", [{"trax": {}}, {"ctlars$get_q": {}}, {"trex": {"depth": None}}, {"trex": {"K": 10}}]
)
def test_a_missing_name_or_another_default_is_noticed(exports):
    with pytest.raises(ValueError, match=r"px\."):
        export_rows({"TRexSelector": exports})


def test_the_listing_is_what_r_exports(r_with):
    r_with(*PACKAGES)
    assert r_exports() == EXPORTS
