"""The TOML configuration, the subjects table and the calibration file, as people save them."""

import pytest
from hypothesis import given

from actitwin import Calibration, DataWarning, InputError, Settings
from actitwin.settings.encoding import Configuration
from actitwin.settings.plans import read_plan, settings_from
from actitwin.settings.subjects_table import device_key, read_subjects
from tests.support.strategies import device_settings

PLAN = 'rate = 25\nsignals = ["enmo", "ZCM(UFNM)"]\nraw = false\nthreshold = 0.1\nsubject = "Zoë"\n'
EXPECTED = Settings(rate=25, signals=["enmo", "zcm_ufnm"], raw=False, threshold=0.1, subject="Zoë")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [PLAN, PLAN.replace("\n", "\r\n"), PLAN.replace("rate = 25", 'Rate = "25"')])
def test_a_plan_however_it_was_saved(text, encoding, tmp_path):
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    assert settings_from(read_plan(tmp_path / "a.toml")) == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rat = 10", "did you mean rate"),
        ("rate = true", "must be a number"),
        ('raw = "no"', "true or false"),
        ("threshold = 0,1", "not valid TOML"),
        ("rate = 10\nRATE = 25", "given twice"),
        ("[device]\nrate = 10", "not a setting"),
    ],
)
def test_a_plan_that_could_be_misread_is_refused(text, cause, tmp_path):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_plan(tmp_path / "a.toml")


def test_a_calibration_is_found_beside_the_plan_and_round_trips(tmp_path):
    calibration = Calibration(scale=(1.01, 0.99, 1), skew=(0.001, 0, 0), offset=(0.02, 0, -0.04), noise_variance=1e-5)
    calibration.save(tmp_path / "c.json")
    (tmp_path / "a.toml").write_text('calibration = "c.json"')
    assert settings_from(read_plan(tmp_path / "a.toml")).calibration == calibration


@pytest.mark.parametrize(
    ("fields", "cause"),
    [('"version": 2', "newer actitwin"), ('"version": 1, "scale": [1, NaN, 1]', "three numbers")],
)
def test_a_bad_calibration_is_refused(fields, cause, tmp_path):
    (tmp_path / "c.json").write_text(f'{{"format": "actitwin calibration", {fields}}}')
    with pytest.raises(InputError, match=cause):
        Calibration.load(tmp_path / "c.json")


def test_subjects_survive_a_spreadsheet(tmp_path):
    rows = [
        "Study 7;;",
        "",
        "Notes;SUBJECT;Device ID",
        "x;007;00AB34CD56EF7890",
        ';"a;b";12345678901234',
        ";;",
        "spare;;ff",
    ]
    (tmp_path / "a.csv").write_text("\r\n".join(rows), encoding="utf-8-sig")
    found = {key: each.subject for key, each in read_subjects(tmp_path / "a.csv").items()}
    assert found == {device_key("00ab34cd56ef7890"): "007", device_key("0012345678901234"): "a;b"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,name\n1,a", "`device` and `subject`"),
        ("device,subject\n1.23457E+15,a", "format the column as text"),
        ("device,subject\nab,a\nAB,b", "line 3.*already has"),
        ("device,serial,subject\nab,cd,a", "more than one column"),
        ("device,subject,calibration\nab,a,gone.json", "line 2: cannot read .*gone.json"),
        ("device,subject\nab," + "x" * 121, "line 2: the subject is longer"),
    ],
)
def test_subjects_that_could_be_misread_are_refused(text, cause, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_subjects(tmp_path / "a.csv")


def test_each_device_may_have_a_calibration_beside_the_table(tmp_path):
    (tmp_path / "cal").mkdir()
    (own := Calibration(offset=(0.02, 0, 0))).save(tmp_path / "cal" / "ab.json")
    (tmp_path / "a.csv").write_text("Calibration file,device,subject\ncal\\ab.json,ab,P1\n,cd,P2")
    assert [each.calibration for each in read_subjects(tmp_path / "a.csv").values()] == [own, None]


@pytest.mark.parametrize(("column", "cell"), [("calibration", "3.1.2026"), ("zone", "UTC")])
def test_a_column_that_looks_like_a_setting_is_not_ignored_in_silence(column, cell, tmp_path):
    (tmp_path / "a.csv").write_text(f"device,subject,{column}\nab,P1,{cell}")
    with pytest.warns(DataWarning, match=f"{column} .*is ignored"):
        assert read_subjects(tmp_path / "a.csv")["ab"].subject == "P1"


@pytest.mark.parametrize("unused", [{"threshold": 0.1}, {"axis": "x"}, {"stop": "7d"}])
def test_a_setting_without_effect_is_named(unused):
    with pytest.warns(DataWarning, match=f"{next(iter(unused))} is ignored"):
        settings_from({"signals": ["enmo"], **unused})


@pytest.mark.filterwarnings("error")
def test_settings_that_have_an_effect_pass_in_silence():
    assert settings_from({"signals": ["all"], "threshold": 0.1, "axis": "x"}).axis == "x"


@given(device_settings())
def test_a_configuration_round_trips_and_so_do_its_settings(chosen):
    configuration = Configuration.of(chosen)
    assert Configuration.decode(configuration.encode()) == configuration
    assert Configuration.of(configuration.settings) == configuration
