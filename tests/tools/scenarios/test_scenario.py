from pathlib import Path

import pytest

from protocol.errors import InputError
from tests.support.paths import ROOT
from tools.scenarios.loading import load_scenario
from tools.scenarios.scenario import KEYS, Outage, Scenario
from tools.scenarios.values import parse_duration


def write(folder, text):
    path = folder / "run.toml"
    path.write_text(text)
    return path


def test_no_input_gives_the_defaults():
    assert load_scenario(None, {"seed": None}, []) == Scenario()


def test_sets_win_over_options_and_options_over_the_file(tmp_path):
    path = write(tmp_path, "seed = 2\nrounds = 2\njobs = 2\nwarmup = 0\n")
    scenario = load_scenario(path, {"seed": 3, "rounds": 3, "jobs": None}, ["seed=4", "sweep=off"])
    assert (scenario.seed, scenario.rounds, scenario.jobs, scenario.sweep) == (4, 3, 2, False)
    assert "warmup" in scenario.given and "periodic" not in scenario.given


def test_only_paths_in_the_file_are_relative_to_it(tmp_path):
    scenario = load_scenario(write(tmp_path, 'trace = "t.csv"'), {"cells": Path("c.csv")}, [])
    assert (scenario.trace, scenario.cells) == (str(tmp_path / "t.csv"), "c.csv")


@pytest.mark.parametrize(
    ("text", "seconds"), [("6d", 518400), ("54m", 3240), ("30s", 30), ("1.5h", 5400), (12, 12)]
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


def test_an_outage_can_be_set_inline():
    scenario = load_scenario(None, {}, ['outage=[{ue=7, kind="off", at="1h"}]', "periodic=off"])
    assert scenario.outage == (Outage("7", "off", 3600),)
    assert scenario.periodic == 0


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("seed = 1\n\nshceme = 'x'", "line 3: unknown key 'shceme'; did you mean 'scheme'"),
        ("novelty = 1\nformat = 2", "line 2: format 2 is newer"),
        ("loss = 1", "below 1"),
        ("loss = nan", "below 1"),
        ("ues = 0", "from 1 to"),
        ("ues = true", "whole number"),
        ("days = 0", "above 0"),
        ("warmup = '-1h'", "warmup must be like"),
        ("core = '3g'", "2g, 4g or 5g"),
        ("timezone = 'Mars/Olympus'", "timezone must be"),
        ("trace = 't.csv'\ndays = 2", "line 2: days .* cannot go with a trace"),
        ("seed = = 1", "not valid TOML"),
        ("[[outage]]\nue = 'a'\nkind = 'off'", "outage 1: at is missing"),
        ("[[outage]]\nue = 'a'\nkind = 'off'\nat = 5\nuntil = 5", "later than at"),
    ],
)
def test_a_mistake_gets_one_line_that_names_the_file(tmp_path, text, complaint):
    with pytest.raises(InputError, match=f"run.toml.*{complaint}") as caught:
        load_scenario(write(tmp_path, text), {}, [])
    assert "\n" not in str(caught.value)


def test_a_missing_file_and_a_bare_set_are_refused(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        load_scenario(tmp_path / "absent.toml", {}, [])
    with pytest.raises(InputError, match="KEY=VALUE"):
        load_scenario(None, {}, ["seed"])


def test_every_key_is_documented():
    page = (ROOT / "docs/running/scenarios.md").read_text(encoding="utf-8")
    assert [key for key in KEYS if f"| `{key}` |" not in page] == []
