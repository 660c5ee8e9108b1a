import csv
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from networks import shared

from hcng import sim
from hcng.models import InputError
from hcng.scenarios import load, load_weather
from hcng.scenarios.series.files import read_series
from hcng.scenarios.weather.subjects import PV

BERLIN = ZoneInfo("Europe/Berlin")
SPRING, AUTUMN = datetime(2023, 3, 25, tzinfo=UTC), datetime(2023, 10, 28, tzinfo=UTC)
HOURS = 48
EXPORT = ["time=Zeit", "forecast=Plan", "actual=Ist", "time_zone=Europe/Berlin"]


def read(paths, *options):
    return read_series([[paths] if isinstance(paths, str | Path) else paths], PV, ["a"], "UTC", options)[0][""]


def samples(start, minutes=15):
    """Local times and values that differ in every step, night included; and the hourly means, minute by minute."""
    values = np.random.default_rng(1).integers(1, 900, HOURS * 60 // minutes)
    local = [(start + timedelta(minutes=minutes * k)).astimezone(BERLIN) for k in range(len(values) + 1)]
    return local, values.tolist(), np.repeat(values, minutes).reshape(HOURS, 60).mean(axis=1)


def write(rows, header="Zeit;Plan;Ist", name="pv.csv"):
    Path(name).write_text("\n".join([header, *rows]) + "\n")
    return name


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize("minutes", [5, 15, 45, 60])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("stamp", ["start", "end"])
def test_local_times_at_any_step_and_in_either_order(start, minutes, order, stamp):
    local, values, hourly = samples(start, minutes)
    rows = [f"{time:%d.%m.%Y %H:%M};{v};{v / 2}" for time, v in zip(local[stamp == "end" :], values, strict=False)]
    found = read(write(rows[::order]), *EXPORT, f"stamp={stamp}")
    assert found.index[0] == start
    np.testing.assert_allclose(found[["forecast_mw", "actual_mw"]], np.column_stack([hourly, hourly / 2]))


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
def test_end_stamps_written_on_the_clock_before_it_moved(start):
    local, values, hourly = samples(start)
    ends = [time.replace(tzinfo=None) + timedelta(minutes=15) for time in local]
    rows = [f"{time};{v};{v}" for time, v in zip(ends, values, strict=False)]
    np.testing.assert_allclose(read(write(rows), *EXPORT, "stamp=end")["actual_mw"], hourly)


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("%m/%d/%Y %I:%M %p", []),
        ("%d/%m/%Y %H:%M:%S", []),
        ("%Y/%m/%d %H:%M", []),
        ("%Y-%m-%d %H:%M:%S%z", []),
        ("%d.%m.%Y %H:%M - later", []),
        ("%d %b %y %Hh%M", ["time_format=%d %b %y %Hh%M"]),
    ],
)
def test_dates_as_they_are_written_and_energy_per_step(form, options):
    local, values, hourly = samples(AUTUMN)
    rows = [f"{time:{form}};{v * 250};{v * 250}" for time, v in zip(local, values, strict=False)]
    np.testing.assert_allclose(read(write(rows), *EXPORT, "unit=kWh", *options)["actual_mw"], hourly)


def test_shuffled_rows_need_offsets_only_where_an_hour_comes_twice():
    local, values, hourly = samples(AUTUMN)
    order = np.random.default_rng(0).permutation(len(values))
    found = read(write([f"{local[k].isoformat()};{values[k]};0" for k in order]), *EXPORT)
    np.testing.assert_allclose(found["forecast_mw"], hourly)
    with pytest.raises(InputError, match="comes twice in Europe/Berlin"):
        read(write([f"{local[k]:%F %R};{values[k]};0" for k in order]), *EXPORT)


def test_a_pair_in_the_layout_of_50hertz_in_either_order():
    local, values, hourly = samples(AUTUMN)
    spans = [f"{a:%d.%m.%Y;%H:%M};{b:%H:%M}" for a, b in zip(local, local[1:], strict=False)]
    rows = list(zip(spans, values, strict=True))
    pair = [
        write([f"{span};{v},5;" for span, v in rows], '"Datum;""Von"";""bis"";""MW"";"', "Prognose.csv"),
        write([f"{span};{v}" for span, v in rows], "Datum;von;bis;MW", "Hochrechnung.csv"),
    ]
    for paths in (pair, pair[::-1]):
        np.testing.assert_allclose(read(paths).iloc[:, :2], np.column_stack([hourly + 0.5, hourly]))
    with pytest.raises(InputError, match='no column "actual_mw". Add the file'):
        read(pair[0])
    renamed = [Path(old).rename(new) for old, new in zip(pair, ("one.csv", "two.csv"), strict=True)]
    with pytest.raises(InputError, match="its name does not tell"):
        read(renamed)
    np.testing.assert_allclose(read(renamed, "forecast_file=one")["actual_mw"], hourly)


def test_a_file_with_several_regions_asks_which():
    header = "Datetime;Region;Measured & Upscaled;Most recent forecast;Day Ahead 11AM forecast;Day-ahead 6PM forecast"
    rows = [f"2024-06-01T{h}:00+02:00;{r};{v};0;{v + 1};0" for h in (13, 12) for r, v in (("North", 5), ("South", 7))]
    with pytest.raises(InputError, match="Which one. Give --pv-region with one of: North, South"):
        read(write(rows, header))
    assert read("pv.csv", "region=south").iloc[0, :2].tolist() == [8, 7]
    assert read("pv.csv", "region=South", "forecast=Most recent forecast").iloc[0, 0] == 0


def test_a_workbook_with_dates_and_times_in_their_own_cells():
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "forecast_mw", "actual_mw"])
    for hour in range(3):
        book.active.append([datetime(2024, 6, 1), datetime(2024, 6, 1, hour).time(), hour, 1.234])
    book.save("pv.xlsx")
    assert read("pv.xlsx").iloc[2, :2].tolist() == [2, 1.234]


def test_a_step_that_changes_and_a_missing_quarter(caplog):
    times = np.datetime64("2024-06-01T00:00") + np.r_[0:720:60, 720:1440:15]
    rows = [f"{time}Z;{k};{k}" for k, time in enumerate(times) if k != 33]
    found = read(write(rows), *EXPORT)["actual_mw"]
    assert found.iloc[[11, 12, 17]].tolist() == pytest.approx([11, 13.5, (32 + 34 + 35) / 3])
    assert "1 hour(s) are partly missing" in caplog.text and "2024-06-01 17:00" in caplog.text


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        (["01/02/2024 10:00;1;1", "01/02/2024 11:00;1;1"], [], 'line 2, zeit: "01/02/2024 10:00" is ambiguous'),
        (["2023-03-26 01:00;0;0", "2023-03-26 02:00;0;0"], [], "line 3, zeit: 2023-03-26 02:00 does not exist"),
        (["2024-06-01 00:00;1;1", "2024-06-01 03:00;1;1"], [], "3 hours apart"),
        (["2024-06-01 00:00;1.234;1", "2024-06-01 01:00;1;1"], [], "Or give --pv-option decimal="),
        (["2024-06-01 00:00;1;1", "2024-06-01 01:00;1;1"], ["capacity=kWp"], 'no column "kWp"'),
        (["2024-06-01 00:00;1;1"], ["timezone=UTC"], 'unknown key. Did you mean "time_zone"?'),
        (["2024-06-01 00:00;1;1"], ["unit=mw"], '"mw" is not one of'),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(rows, options, expected):
    with pytest.raises(InputError) as error:
        read(write(rows), *EXPORT, *options)
    assert expected in str(error.value)


def test_the_decimal_mark_can_be_named():
    write(["2024-06-01 00:00;1.234;1,234", "2024-06-01 01:00;1;1"])
    assert read("pv.csv", *EXPORT, "decimal=,").iloc[0, :2].tolist() == [1234, 1.234]


def test_output_cut_at_the_capacity_is_reported(small, caplog):
    write([f"2024-06-01T{hour:02}:00Z;90;{110 if hour == 12 else 90}" for hour in range(24)])
    load_weather(small, pv="pv.csv", pv_capacity_mw=100, pv_options=EXPORT, fit=False)
    assert "1 hour(s) reach up to 1.10 times the capacity" in caplog.text


PUBLISHED = {
    "Elia": (["elia-ods032-raw.csv"] * 2, (7, 3), "2025-10-23"),
    "50Hertz": (["Solarenergie_Prognose_2023.csv", "Solarenergie_Hochrechnung_2023.csv"], (3, 3), "2023-10-26"),
}


@pytest.mark.parametrize("source", PUBLISHED)
def test_the_energy_read_is_the_files(source):
    names, columns, _ = PUBLISHED[source]
    paths = [shared(f"data/pv/{name}") for name in names]
    found = read(list(dict.fromkeys(paths)))
    for path, column, quantity in zip(paths, columns, ("forecast_mw", "actual_mw"), strict=True):
        rows = list(csv.reader(path.read_text("utf-8").splitlines()[1:], delimiter=";"))
        assert len(found) == len(rows) / 4
        assert found[quantity].sum() == pytest.approx(sum(float(row[column] or 0) for row in rows) / 4, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("source", PUBLISHED)
def test_a_published_file_drives_a_week_across_a_clock_change(source):
    names, _, start = PUBLISHED[source]
    paths = [shared(f"data/pv/{name}") for name in dict.fromkeys(names)]
    assert sim.run(load("small", {"time_zone": "Europe/Berlin"}), days=7, start=start, pv=paths).summary["hours"] == 168
