from pyctrex.studies import format_recoveries
from pyctrex.studies.paper.recoveries import compare_recoveries


def test_counts_are_scaled_to_500_and_set_beside_the_published(doa_rows):
    table = compare_recoveries(doa_rows)
    assert [(row["powers"], row["method"], row["published"]) for row in table] == [
        ("equal", "SAEN", 385),
        ("equal", "CT-Rex", 435),
        ("unequal", "SAEN", 2),
        ("unequal", "CT-Rex", 0),
    ]
    assert {(row["recoveries"], row["recoveries_se"]) for row in table} == {(400, 20)}
    assert "equal  20 dB  400 ± 20 [385]  400 ± 20 [435]" in format_recoveries(doa_rows)


def test_the_baselines_are_shown_under_both_criteria(doa_rows):
    shrunken = {"exact_shrunken": 0.6, "exact_shrunken_se": 0.05}
    text = format_recoveries(
        [row | shrunken if row["method"] == "SAEN" else row for row in doa_rows]
    )
    refitted, shrunk = text.split("shrunken LARS fits")
    assert "equal  20 dB  400 ± 20 [385]  400 ± 20 [435]" in refitted
    assert "equal  20 dB  300 ± 25 [385]  400 ± 20 [435]" in shrunk
