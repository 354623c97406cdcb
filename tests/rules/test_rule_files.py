"""A lab's own rule file."""

import numpy as np
import pytest

import pemslive
from pemslive import InputError, load_rules
from pemslive.rules.load import BUILT_IN, rules_from_dict
from tests.support.command import invoke
from tests.support.made_trips import car, live_after, result_of, stretches, trip_of


@pytest.fixture
def rule_file(tmp_path):
    def write(text, extends="green-ncap", name="lab.toml"):
        path = tmp_path / name
        path.write_text(f'extends = "{extends}"\n{text}' if extends else text, encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_file_without_changes_is_the_rule_set_that_it_extends(rule_file, name):
    own, base = load_rules(rule_file("", name)).to_dict(), load_rules(name).to_dict()
    assert (own.pop("name"), own.pop("title")) == ("lab", f"lab (extends {name})")
    assert own == {key: value for key, value in base.items() if key not in ("name", "title")}


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_rule_set_comes_back_from_a_session_and_each_variant_applies(name):
    rules = load_rules(name)
    assert rules_from_dict(rules.to_dict()) == rules
    for each in (rules, *(rules.with_variants((variant,)) for variant in rules.variant)):
        assert all(rule.clause and rule.title for rule in each.rule)


def test_a_changed_limit_holds_live_and_afterwards(rule_file):
    path = rule_file('cite = "QM"\n[[rule]]\nid = "duration"\nmin = 1\nclause = "4.2"')
    speeds = np.full(60, 30)
    for checks in (result_of(speeds, path).checks, live_after(trip_of(speeds), path).checks):
        check = checks[0]
        assert (check.status, check.min, check.max, check.clause) == ("pass", 1, 120, "QM, 4.2")
    assert load_rules().by_id["duration"].min == 90


def test_a_changed_limit_no_longer_cites_the_regulation(rule_file):
    rules = load_rules(rule_file('[[rule]]\nid = "share"\neach = ["rural", "motorway"]\nmin = 25'))
    assert [rules.by_id[f"share.{part}"].min for part in ("urban", "rural")] == [29, 25]
    assert rules.by_id["share.rural"].clause == "Rule file lab"


def test_nor_does_a_changed_limit_of_the_laboratory_or_an_instrument(rule_file):
    rules = load_rules(rule_file("[lab.validation]\ndistance_m = 1\n[procedures]\naverage_s = 5"))
    assert rules.lab.validation.clause == "Rule file lab"
    assert rules.lab.flow_validation.clause.startswith("Green NCAP")
    assert rules.procedures.clause("noise").startswith("Rule file lab, after Green NCAP")
    own_method = load_rules(rule_file("[procedures.method]\ntimeout_s = 60"))
    assert own_method.procedures.clause("noise").startswith("Green NCAP")


def test_rules_are_removed_replaced_and_added(rule_file):
    text = """
remove = ["rpa", "share.urban"]
[[rule]]
id = "duration"
replace = true
max = 30
[[rule]]
id = "longest_crawl"
speed_kmh = 10
max = 5
[[rule]]
id = "va_pos_95.urban"
max = 12
"""
    result = result_of(stretches((9, 6), (30, 9)), rule_file(text))
    ids = {check.id for check in result.checks}
    assert "share.rural" in ids
    assert not ids & {"rpa.urban", "rpa.rural", "share.urban"}
    assert (result.check("duration").min, result.check("va_pos_95.urban").max) == (None, 12)
    assert (result.check("longest_crawl").value, result.check("longest_crawl").status) == (
        6,
        "fail",
    )


def test_files_extend_each_other_and_keep_the_notes(rule_file):
    rule_file('notes = ["Ours."]\n[final]\nmargins = { nox = 1.05 }', "eu-6e", "site.toml")
    rules = load_rules(rule_file("[windows]\nlower_tolerance_pct = 20", "site.toml"))
    assert rules.final.margins == {"nox": 1.05, "pn": 1.34}
    assert rules.windows.lower_tolerance_pct == 20
    assert rules.notes == (*load_rules("eu-6e").notes, "Ours.")


def test_a_variant_applies_to_the_vehicles_that_it_names(rule_file):
    text = """
[variant.local-limit-80]
title = "Motorway limited to 80 km/h"
when = { option = "local-limit-80" }
changes.rule = [{ id = "motorway_top_speed", min = 80 }]
"""
    path, speeds = rule_file(text), np.full(9, 85)
    assert result_of(speeds, path, car()).check("motorway_top_speed").status == "fail"
    result = result_of(speeds, path, car(options=["local-limit-80"]))
    assert result.check("motorway_top_speed").status == "pass"
    assert "Variant of the rules: Motorway limited to 80 km/h." in result.notes


RULE = '[[rule]]\nid = "duration"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{RULE}mni = 80", "line 4: rule.mni: unknown key. Did you mean 'min'?"),
        (f"{RULE}min = 130", r"line 2: rule: min \(130\) is above max \(120\)"),
        (f'{RULE}min = "long"', "line 4: rule.min: 'long' does not fit. Expected a number"),
        (f'{RULE}min = "nan"', "line 4: rule.min: must be a finite number"),
        (f'{RULE}min = 5400\nmax = 7200\nunit = "s"', "'duration' is in 'min', not 's'"),
        (f"{RULE}min_line = [{{ offset = 1 }}]", "has no mean speed for a line"),
        (f'{RULE}only_with = "rpa"', "only_with: no rule 'rpa'"),
        (f'{RULE}min = 80\n[[rule]]\nid = "duraton"', "line 5: .* Did you mean 'duration'?"),
        ('[[rule]]\nid = "share.low"\nmin = 1', "no figure is called 'share.low'"),
        ('[[rule]]\nid = "longest_crawl"\nmax = 1', "Give speed_kmh"),
        ("[[rule]]\nmin = 80", "line 2: rule: the key 'id' is missing"),
        ('remove = ["rap"]', "line 2: remove: 'rap' is not in green-ncap. Did you mean 'rpa'?"),
        ("[window]\ncycle_km = 1", "line 2: window: unknown key. Did you mean 'windows'?"),
        ("[windows]\nbelow_kmh = [80, 45, 145]", "line 2: windows: below_kmh must rise"),
        ('[final]\nmethod = "windows"', "give windows.class_weights"),
        ("[dynamics]\nbins = []", "break the inherited rule 'accelerating_samples.urban'"),
        ('[clauses]\nshares = "1"', "line 3: clauses.shares: no rule. Did you mean 'share'?"),
        (
            '[variant.x]\ntitle = "x"\nwhen = {}\nchanges.engine.cold_start = 1',
            "line 5: variant.x.changes.engine.cold_start: unknown key",
        ),
        ('[variant.x]\ntitle = "x"\nwhen = {}\nchanges.variant = 1', "cannot hold variants"),
        ('title = "C:\\Users"', "backslashes in single quotes"),
        ("[trip]\n[trip]", "only once"),
        ("min = 90,5", r"not valid TOML: .*line 2"),
    ],
)
def test_a_slip_names_its_place_and_its_cure(rule_file, text, message):
    with pytest.raises(InputError, match=f"lab.toml.*{message}"):
        load_rules(rule_file(text))


@pytest.mark.parametrize(
    ("extends", "message"),
    [
        (None, "name the rule set to start from"),
        ("eu6e", "line 1: extends: no rule set or file 'eu6e'. Did you mean 'eu-6e'?"),
        ("lab.toml", "the files extend each other"),
    ],
)
def test_what_a_file_extends_must_exist(rule_file, extends, message):
    with pytest.raises(InputError, match=message):
        load_rules(rule_file("", extends))


def test_an_unknown_name_or_file():
    with pytest.raises(InputError, match="Did you mean 'eu-rde4'"):
        pemslive.load_rules("EU-RDE4x")
    with pytest.raises(InputError, match=r"absent\.toml: no such file"):
        pemslive.load_rules("absent.toml")


def test_the_command_gives_one_message_and_status_2(rule_file):
    outcome = invoke("rules", rule_file(f"{RULE}mni = 80"))
    assert (outcome.exit_code, outcome.stdout, outcome.stderr.count("\n")) == (2, "", 1)
