import pytest

from pyctrex._utils.version import __version__
from pyctrex.studies import read_table, write_table


def test_a_table_survives_a_round_trip(tmp_path):
    rows = [{"name": "a, β", "n": 3, "fdr": 0.125, "flag": True}, {"name": "b", "n": 2**53}]
    write_table(rows, tmp_path / "t.csv")
    blank = {"fdr": None, "flag": None, "pyctrex_version": __version__}
    assert read_table(tmp_path / "t.csv") == [{**blank, **row} for row in rows]
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]


@pytest.mark.parametrize(
    ("text", "message"),
    [("a,format_version\n1,2\n", "version 2.*Upgrade"), ("a,b\n1,2\n", "no format_version")],
)
def test_a_newer_or_foreign_table_is_refused(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_table(tmp_path / "t.csv")
