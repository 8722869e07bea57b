import json
import tomllib

import pytest
import tomli_w

from bessgym.experiments.study_file import StudyFile, spelt_out, stored_text
from bessgym.registry import TASKS
from bessgym.settings import parse_assignments
from bessgym.storage.presets import PRESETS
from cases.ramp import site

STUDY = """
task = "ramp"
data = "plant.csv"
policy = ["mlserrc", "lp"]
rated-kw = 1100
seed = 3

[set]
ramp_limit = 0.12
battery = { preset = "sony-lfp", c_rate = 2, calendar = "none" }
"""


@pytest.fixture
def study(tmp_path):
    site(days=2).frame.to_csv(tmp_path / "plant.csv")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def results(outcome):
    assert outcome[0] == 0, outcome[2]
    return json.loads(outcome[1])["results"]


def test_a_study_is_the_same_as_its_flags_and_flags_go_first(cli, study):
    flags = ["ramp", study.with_name("plant.csv"), "--policy", "mlserrc", "--policy", "lp"]
    flags += ["--rated-kw", 1100, "--set", "battery=sony-lfp", "--set", "battery.c_rate=2"]
    flags += ["--set", "battery.calendar=none", "--json"]
    assert results(cli("size", "--study", study, "--json")) == results(
        cli("size", *flags, "--seed", 3, "--set", "ramp_limit=0.12")
    )
    changed = ("--seed", 0, "--set", "ramp_limit=0.2", "--json")
    assert results(cli("size", "--study", study, *changed)) == results(
        cli("size", *flags, *changed)
    )


def test_the_stored_study_repeats_the_run_and_notices_changed_data(cli, study, tmp_path):
    first = results(cli("size", "--study", study, "--json", "--out", tmp_path / "out"))
    stored = tmp_path / "out" / "study.toml"
    assert results(cli("size", "--study", stored, "--json")) == first
    content = tomllib.loads(stored.read_text("utf-8"))
    assert (content["format_version"], content["seed"], content["set"]["tolerance"]) == (1, 3, 1e-5)
    assert content["provenance"].keys() >= {"bessgym", "numba", "data_fingerprint"}
    site(days=2, seed=1).frame.to_csv(tmp_path / "plant.csv")
    assert "data_fingerprint was" in cli("size", "--study", stored)[2]


@pytest.mark.parametrize("name", TASKS)
def test_every_setting_survives_being_stored(name, tmp_path):
    defaults = TASKS[name].load("task").defaults
    others = [b for b in PRESETS.values() if isinstance(b, type(defaults.battery))]
    for settings in (defaults, *(defaults.changed({"battery": each}) for each in others)):
        text = stored_text("size", {}, spelt_out(settings), None)
        (tmp_path / "s.toml").write_text(text, encoding="utf-8")
        changes = parse_assignments(StudyFile.read(tmp_path / "s.toml").assignments())
        assert defaults.changed(changes).flat() == settings.flat()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("task = ramp", "not valid TOML"),
        (tomli_w.dumps({"task": "ramp", "polcy": "lp"}), "Did you mean 'policy'"),
        (tomli_w.dumps({"task": "ramp", "seed": "many"}), "seed in"),
        (tomli_w.dumps({"task": "ramp", "set": "battery=ideal"}), "as a table"),
        (tomli_w.dumps({"format_version": 9}), "Upgrade"),
        ("", "Name a task"),
    ],
)
def test_a_bad_study_exits_2(cli, tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    code, _, err = cli("size", "--study", tmp_path / "s.toml")
    assert code == 2
    assert message in err
