import json
import re
from pathlib import Path

import pytest

from r_compat import cli, load_cases
from r_compat.cases import save_cases
from r_compat.random_cases import random_cases


@pytest.fixture
def battery(tmp_path, monkeypatch):
    """A path, a selection, and a case whose measured data is absent."""
    monkeypatch.delenv("PYCTREX_DATA", raising=False)
    cases, file = load_cases(), tmp_path / "cases.json"
    save_cases([cases[0], cases[7], cases[35]], {"R": "4.2.2"}, file)
    return file


def tamper(file):
    cases = load_cases(file)
    cases[1]["answer"]["selected_1based"].append(60)
    save_cases(cases, {"R": "4.2.2"}, file)


def test_check_against_recorded_answers(battery, tmp_path, capsys):
    output = tmp_path / "counts.json"
    assert cli.main(["check", "--recorded", "--cases", str(battery), "--output", str(output)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "recorded R 4.2.2" in lines[0]
    assert "skipped: needs hiv/HIV.rda" in lines[-3]
    assert lines[-2] == "The default engine was checked, in law, on 0 of the cases."
    assert lines[-1] == "3 cases: 2 match, 0 known difference, 0 mismatch, 1 skipped"
    assert json.loads(output.read_text())["calls"]["tlars"]["match"] == 1


def test_a_mismatch_gives_exit_code_1(battery, capsys):
    tamper(battery)
    assert cli.main(["check", "--recorded", "--cases", str(battery)]) == 1
    assert "MISMATCH in selected_1based" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["check", "record"])
def test_without_r_nothing_is_written(command, battery, monkeypatch, capsys):
    monkeypatch.setattr("r_compat.runtime._has_r", lambda: False)
    before = battery.read_bytes()
    assert cli.main([command, "--cases", str(battery)]) == 2
    assert "R is missing" in capsys.readouterr().err
    assert battery.read_bytes() == before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format_version": 3}', "Upgrade pyctrex"),
        ('{"format_version": 1, "cases": [{"call": "trex"}]}', "has no 'data'"),
        ("[]", "not a recording"),
        ("", "not a recording"),
    ],
)
def test_a_foreign_or_newer_recording_is_refused(content, message, battery, capsys):
    battery.write_text(content)
    assert cli.main(["check", "--recorded", "--cases", str(battery)]) == 2
    assert message in capsys.readouterr().err


def test_record_restores_r_s_answers(battery, r_with, capsys):
    r_with("tlars", "TRexSelector")
    original = load_cases(battery)
    tamper(battery)
    assert cli.main(["record", "--cases", str(battery)]) == 0
    assert "Recorded 2 of 3 cases" in capsys.readouterr().out
    renewed = load_cases(battery)
    assert [list(case["answer"]) for case in renewed] == [list(case["answer"]) for case in original]
    for name in ("selected_1based", "T_stop", "R_mat", "rho_thresh", "r_cell_meets_target"):
        assert renewed[1]["answer"][name] == original[1]["answer"][name]
    assert renewed[2] == original[2]
    assert cli.main(["check", "--recorded", "--cases", str(battery)]) == 0


def test_a_new_case_gets_its_answer_from_record(battery, r_with, capsys):
    r_with("TRexSelector", "ctlars")
    save_cases([{k: v for k, v in load_cases()[3].items() if k != "answer"}], {}, battery)
    assert cli.main(["check", "--recorded", "--cases", str(battery)]) == 2
    assert "no answer yet" in capsys.readouterr().err
    assert cli.main(["record", "--cases", str(battery)]) == 0
    assert load_cases(battery)[0]["answer"]["actions"] == load_cases()[3]["answer"]["actions"]


def test_runs_in_law_are_recorded_and_checked(battery, r_with, capsys):
    r_with("TRexSelector")
    case = load_cases()[15] | {"options": {"K": 3}, "runs": 10}
    save_cases([case], {}, battery)
    assert cli.main(["check", "--recorded", "--cases", str(battery)]) == 2
    assert cli.main(["record", "--cases", str(battery)]) == 0
    assert len(load_cases(battery)[0]["law"]["votes[1]"]) == 10
    assert cli.main(["check", "--recorded", "--cases", str(battery)]) == 0
    assert "replay, default  match" in capsys.readouterr().out


def test_a_recording_of_version_1_still_opens():
    stored = Path(__file__).parents[1] / "stored" / "r_recording_v1.json"
    assert load_cases(stored) == [load_cases()[3], load_cases()[15]]
    assert cli.main(["check", "--recorded", "--cases", str(stored)]) == 0


def test_check_live(r_with, capsys):
    r_with("tlars", "TRexSelector")
    assert cli.main(["check", "--random", "1", "--seed", "3", "--wrong-ports"]) == 0
    out = capsys.readouterr().out
    assert "against live R" in out
    assert re.search(r"\n(\d\d) of \1 wrong ports were caught", out)


def test_random_cases_are_repeatable_and_cover_every_method():
    cases = random_cases(30, seed=4)
    assert cases[:5] == random_cases(5, seed=4) != random_cases(5, seed=5)
    assert len({case["options"]["method"] for case in cases if case["call"] == "trex"}) == 6


def test_what_was_not_compared_has_its_own_exit_code(battery, r_with, capsys):
    cases = load_cases(battery)
    save_cases(cases[2:], {}, battery)
    assert cli.main(["check", "--recorded", "--cases", str(battery)]) == 3  # all were skipped
    r_with("TRexSelector")
    nothing_to_resample = {"call": "screen_trex", "options": {"K": 2, "bootstrap": True}}
    nothing_to_resample["data"] = cases[0]["data"] | {"s": 1, "sigma": 0, "rho": 0}
    save_cases([cases[0], nothing_to_resample], {}, battery)
    assert cli.main(["check", "--cases", str(battery)]) == 3
    assert capsys.readouterr().out.endswith("0 mismatch, 0 skipped, 1 not compared\n")
