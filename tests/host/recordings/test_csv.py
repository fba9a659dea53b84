import gzip
import re
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from actitwin.errors import DataWarning, InputError
from tests.host.recordings.samples import START, actilife, dense, iso, moments, movement, table

pytestmark = pytest.mark.filterwarnings("error")


XYZ = movement(300)
SECONDS = np.arange(300) / 50
CLEAN = table(iso(SECONDS), XYZ)


def with_cells(change):
    return "\n".join(",".join(change(line.split(","))) for line in CLEAN.splitlines())


SAVED = {
    "gzip": gzip.compress(CLEAN.encode()),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": ("Mérés 3\n" + CLEAN).encode("cp1250"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": with_cells(lambda cells: [f'"{cell}"'.replace(".", ",") for cell in cells]),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces, also after the date": CLEAN.replace(",", " ").replace("T", " "),
    "padding": CLEAN.replace(",", " , "),
    "titles": "Study 7,,,\n\n# x, y and z\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "total": CLEAN + "Total,30,-90,285\n",
    "header again": CLEAN.replace("\n2024-03-21T14:30:03.000", "\ntime,x,y,z\n2024-03-21T14:30:03.000"),
    "no header": CLEAN.split("\n", 1)[1],
    "column order": with_cells(lambda cells: cells[::-1]).upper(),
    "other sensors": with_cells(lambda c: [*(["gyroX", "gyroY", "gyroZ"] if c[0] == "time" else "123"), *c]),
    "long names": CLEAN.replace("time,x,y,z", "Timestamp,Accel-X (g),Accel-Y (g),Accel-Z (g)"),
    "short names": CLEAN.replace("time,x,y,z", "t,ax,ay,az"),
    "date apart": CLEAN.replace("T", ",").replace("time", "Date,Time"),
    "minus signs": CLEAN.replace(",-", ",\u2212"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it_reads_as_a_clean_one(read, content):
    recording = read(content)
    assert (recording.rate, recording.start) == (50, START)
    assert_array_equal(dense(recording), XYZ)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y/%m/%d %H:%M:%S.%f",
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%y %I:%M:%S.%f %p",
        "%d.%m.%Y %H:%M:%S",
        "%d-%b-%Y %H:%M:%S.%f",
        '"%B %d, %Y %H:%M:%S.%f"',
        "%Y. %m. %d. %H:%M:%S",
        "%Y%m%dT%H%M%S.%f",
        "%Y-%m-%d %H:%M:%S:%f",
    ],
)
def test_spellings_of_time(read, spelling):
    recording = read(table([moment.strftime(spelling) for moment in moments(SECONDS)], XYZ))
    assert (recording.rate, recording.start, recording.length) == (50, START, 300)


@pytest.mark.parametrize("spelling", ["%H:%M:%S.%f", "%M:%S.%f"])
def test_times_of_day_run_through_midnight(read, spelling):
    times = moments(SECONDS, datetime(2024, 3, 21, 23, 59, 57))
    recording = read(table([moment.strftime(spelling) for moment in times], XYZ))
    assert (recording.rate, recording.start, recording.length) == (50, None, 300)


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_numeric_times_in_any_unit(read, per_second):
    start = START.replace(tzinfo=UTC)
    unix = read(table((SECONDS + start.timestamp()) * per_second, XYZ))
    elapsed = read(table(SECONDS * per_second, XYZ))
    assert (unix.rate, unix.start, elapsed.rate, elapsed.start) == (50, start, 50, None)


def test_spreadsheet_day_numbers(read):
    days = (START - datetime(1899, 12, 30)).total_seconds() / 86400 + SECONDS / 86400
    recording = read(table(days, XYZ))
    assert (recording.rate, recording.start) == (50, START)


def test_times_that_may_be_sample_numbers_need_a_rate(read):
    with pytest.raises(InputError, match="--input-rate"):
        read(table(range(300), XYZ))
    assert read(table(range(300), XYZ), input_rate=30).rate == 30
    assert read(table(range(300), XYZ, "Time (s),x,y,z")).rate == 1


def test_day_and_month(read):
    def starting(start):
        return table([moment.strftime("%m/%d/%Y %H:%M:%S.%f") for moment in moments(SECONDS, start)], XYZ)

    noon, midnight = datetime(2024, 1, 2, 12), datetime(2024, 1, 2, 23, 59, 58)
    with pytest.raises(InputError, match=r"01/02/2024.*--date-order"):
        read(starting(noon), input_rate=50)
    assert read(starting(noon), date_order="mdy").start == noon
    assert read(starting(noon), date_order="dmy").start == datetime(2024, 2, 1, 12)
    assert read(starting(midnight)).start == midnight


@pytest.mark.parametrize(("unit", "one_g"), [("g", 1), ("mg", 1000), ("m/s^2", 9.80665), ("m/s²", 9.80665)])
def test_units_from_the_header_from_gravity_or_from_the_option(read, unit, one_g):
    plain = table(SECONDS, XYZ * one_g)
    named = plain.replace("time,x,y,z", f'"Time (s)","X ({unit})","Y ({unit})","Z ({unit})"')
    for recording in (read(named.encode("cp1252")), read(plain), read(plain, unit=unit)):
        assert_allclose(dense(recording), XYZ, atol=1e-12)


def test_points_that_group_thousands(read):
    lines = [";".join(f"{round(value * 1000):,}".replace(",", ".") for value in row) for row in XYZ]
    assert_allclose(dense(read("\n".join(["x;y;z", *lines]), input_rate=50)), XYZ)


def test_phone_columns_in_reverse(read):
    times = [f"{1711031400 * 10**9 + index * 20_000_000},{index / 50}" for index in range(300)]
    recording = read(table(times, XYZ[:, ::-1] * 9.80665, "time,seconds_elapsed,z,y,x"))
    assert recording.start == START.replace(tzinfo=UTC)
    assert_allclose(dense(recording), XYZ, atol=1e-12)


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("cells", [",,", "NA,NA,NA", "0,0,0", "0.1,,0.9", "nan,1,1", "inf,1,1"])
def test_missing_samples_keep_their_place(read, cells, timed):
    lines = table(iso(SECONDS) if timed else None, XYZ, "time,x,y,z" if timed else "x,y,z").split("\n")
    lines[101] = re.sub(r"([^,]*,){2}[^,]*$", cells, lines[101])
    expected = XYZ.copy()
    expected[100] = np.nan
    assert_array_equal(dense(read("\n".join(lines), input_rate=50, bridge=0)), expected)


@pytest.mark.parametrize("cell", ["#DIV/0!", "oops", '"', "-9999"])
def test_a_garbled_cell_costs_its_row_with_a_warning(read, cell):
    lines = table(None, XYZ, "x,y,z").split("\n")
    lines[101] = f"{cell},0.1,0.9"
    expected = XYZ.copy()
    expected[100] = np.nan
    with pytest.warns(DataWarning, match="count as missing"):
        assert_array_equal(dense(read("\n".join(lines), input_rate=50, bridge=0)), expected)


def test_a_cut_last_line_is_reported(read):
    with pytest.warns(DataWarning, match="cut short"):
        assert_array_equal(dense(read(CLEAN[:-10])), XYZ[:-1])


def test_free_fall_and_stillness_are_measurements(read):
    xyz = np.tile([0.0, 0.0, 1.0], (3000, 1))
    xyz[901:1801, 2] += np.sin(np.arange(1, 901) * 2 * np.pi / 60)
    recording = read(table(np.arange(3000) / 30, xyz.round(3)))
    assert_array_equal(dense(recording), xyz.round(3))
    assert recording.range_g is None


def test_clipping_shows_the_range(read):
    xyz = XYZ.copy()
    xyz[:, 0] *= 6
    assert read(table(SECONDS, xyz)).range_g is None
    assert read(table(SECONDS, xyz.clip(-2, 1.999))).range_g == 2


def test_actilife_follows_its_own_date_format(read):
    recording = read(actilife(XYZ, 30, order="dd/MM/yyyy", date="02/03/2024"))
    assert (recording.format, recording.start) == ("ActiLife CSV", datetime(2024, 3, 2, 14, 30))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,x,y,z\n", "no samples"),
        ("Dear reader,\nhello.\n", "not raw acceleration"),
        (table(SECONDS, XYZ, "time,a,b,c"), "do not include x, y and z"),
        (table(SECONDS, XYZ * 256), "--unit"),
        (table(SECONDS, XYZ - XYZ.mean(axis=0)), "gravity seems to have been removed"),
        (table(SECONDS, XYZ * 0), "no measured samples"),
        (table(SECONDS, XYZ * 9.81, "time,x (g),y (g),z (g)"), "header says g"),
        (table(SECONDS, np.hstack([XYZ, XYZ]), "t,hip_x,hip_y,hip_z,arm_x,arm_y,arm_z"), "several sets"),
        (table(SECONDS, XYZ).replace(".", ","), "semicolons"),
        (table(["soon"] * 300, XYZ), "'soon' is not understood"),
        (actilife(XYZ, 30).replace("ss) 00:00:00", "ss) 00:01:00"), "counts per epoch"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
