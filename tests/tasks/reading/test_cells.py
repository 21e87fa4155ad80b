"""Spellings of times, numbers and text, and what is refused."""

import numpy as np
import pandas as pd
import pytest

from sitecast.conf.errors import InputError
from sitecast.tasks.frequency import Frequency

pytestmark = pytest.mark.filterwarnings("error")


def dated(times, name="date"):
    return f"{name};x\n" + "".join(f"{time};{n + 10}\n" for n, time in enumerate(times))


def valued(values, separator=";"):
    rows = (f"{2000 + n}{separator}{value}\n" for n, value in enumerate(values))
    return f"year{separator}x\n" + "".join(rows)


@pytest.mark.parametrize(
    ("times", "frequency", "first"),
    [
        (["Nov-23", "Dec-23", "Jan-24"], "monthly", "2023-11-01"),
        (["Dec-99", "Jan-00", "Feb-00"], "monthly", "1999-12-01"),
        (["janv. 2020", "févr. 2020", "mars 2020"], "monthly", "2020-01-01"),
        (["11.2020", "12.2020", "01.2021"], "monthly", "2020-11-01"),
        (["1871.09", "1871.1", "1871.11"], "monthly", "1871-09-01"),
        (["2020年1月", "2020年2月"], "monthly", "2020-01-01"),
        (["2011-11", "2011-12", "2012-01"], "monthly", "2011-11-01"),
        (["2010-11", "2011-12", "2012-13"], "annual", "2010-01-01"),
        (["1950/1951", "1951/1952"], "annual", "1950-01-01"),
        (["2019", "2020*", "2021 (P)"], "annual", "2019-01-01"),
        (["1659-01-01", "1659-02-01", "1659-03-01"], "monthly", "1659-01-01"),
        (["2020-06-30", "2021-06-30", "2022-06-30"], "annual", "2019-07-01"),
        (["2020-07-02", "2021-07-02", "2022-07-02"], "annual", "2020-01-01"),
        (["2020-01-31", "2020-02-28", "2020-03-31", "2020-05-29"], "monthly", "2020-01-01"),
        (["1Q23", "2Q23"], "quarterly", "2023-01-01"),
        (["2020-W53", "2021-W01"], "weekly", "2020-12-28"),
        (["2020-01-06", "2020-02-03", "2020-03-02", "2020-03-30"], "4 weeks", "2020-01-06"),
        (["1st March 2020", "2nd March 2020"], "daily", "2020-03-01"),
        (["01/11/2020", "01/12/2020", "01/01/2021"], "monthly", "2020-11-01"),
        (["11/01/2020", "12/01/2020", "01/01/2021"], "monthly", "2020-11-01"),
        (["43831", "43862", "43891"], "monthly", "2020-01-01"),
        (["43831.0417", "43831.0833", "43831.125"], "hourly", "2020-01-01T01:00:00"),
        (["1577836800", "1577840400"], "hourly", "2020-01-01T00:00:00"),
        (["2020-01-01 00:59:59", "2020-01-01 02:00:01"], "hourly", "2020-01-01T01:00:00"),
        (["2020-10-25T01:00+01:00", "2020-10-25T01:00Z"], "hourly", "2020-10-25T00:00:00"),
        (["2020-03-29T00:00+01:00", "2020-03-30T00:00+02:00"], "daily", "2020-03-29"),
        (["0", "5", "10"], "5 steps", "0"),
    ],
)
def test_times(load, times, frequency, first):
    reading = load(dated(times))
    assert reading.frequency.name == frequency
    assert reading.frequency.labels(reading.observations["time"])[0] == first
    assert list(reading.observations["value"]) == list(range(10, 10 + len(times)))


@pytest.mark.parametrize(
    ("written", "values"),
    [
        (["1,5", "1.234"], [1.5, 1234]),
        (["1,23,456.5", "12,345"], [123456.5, 12345]),
        (["1'234.5", "1 234"], [1234.5, 1234]),
        (["2,924", "3,171"], [2.924, 3.171]),
        (["12.3*", "4.5 p", "6E", "7 (est.)"], [12.3, 4.5, 6, 7]),
        (["$1,200.50", "-$3", "₹ 4", "5 %"], [1200.5, -3, 4, 5]),
        (["(12.5)", "3.5-", "−2", "+1"], [-12.5, -3.5, -2, 1]),
        (["0.2", "T", "#N/A", "n.a.", "..", "inf", "1e-9"], [0.2, 0, 1e-9]),
    ],
)
def test_numbers(load, written, values):
    assert list(load(valued(written)).observations["value"]) == values


@pytest.mark.parametrize(
    ("values", "kept", "warning"),
    [
        ([1.5, -99.99, 2.5], 2, "read as missing"),
        ([1.5, 9999.9, 2.5], 2, "read as missing"),
        ([1.5, 9.96921e36, 2.5], 2, "read as missing"),
        ([0.5, -9.9, -9.9, -9.9, 4.5], 2, "read as missing"),
        ([-3.5, -9.9, 2.5], 3, "is kept"),
        ([400, 999, 650], 3, "is kept"),
        ([950, 999, 1050], 3, None),
        ([-120, -99, 30], 3, None),
    ],
)
def test_sentinels(load, values, kept, warning):
    reading = load(valued(values, ","))
    assert len(reading.observations) == kept
    assert [warning in text for text in reading.warnings] == ([True] if warning else [])
    assert len(load(valued(values, ","), sentinels="keep").observations) == len(values)


MONTHS = [f"2020-{month:02}" for month in range(1, 13)]
DAYS = [f"2020-01-{day:02}" for day in range(1, 29)]
WATER_YEARS = "year,Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep\n" + "".join(
    f"{year}{',1.5' * 12}\n" for year in (2020, 2021)
)


@pytest.mark.parametrize(
    ("text", "message", "cure"),
    [
        (dated(f"01/{m:02}/2020" for m in range(1, 13)), "--time-format", {"time_format": "dmy"}),
        (dated(["01022020", "02022020"]), "--time-format", {"time_format": "%d%m%Y"}),
        (WATER_YEARS, "end_year", {"time_format": "end_year"}),
        (valued(["1.234", "1.456"]), "line 2.*--decimal", {"decimal": ","}),
        (valued(["1.5", "2,5"]), "line 3.*one decimal mark", {"missing": "2,5"}),
        (valued(["1.5", "broken", "2"]), "line 3.*'broken'.*--missing", {"missing": "broken"}),
        (valued(["1.5", "2k", "2"]), "line 3.*'2k'", None),
        (dated([*DAYS[:3], "2020-02-30", *DAYS[3:]]), "line 5.*2020-02-30", None),
        (dated(["2020-13-01", *DAYS]), "line 2.*2020-13-01", None),
        (dated([*DAYS[:3], "", *DAYS[3:]]), "line 5.*nothing in", {"missing": ""}),
        (dated([*MONTHS, "2202-01"]), "line 14.*mistyped", {"missing": "2202-01"}),
        (dated([*DAYS, "9020-01-29"]), "line 30.*limit", None),
        (dated([*MONTHS, "2020-03"]), "line 14.*line 4.*--duplicates", {"duplicates": "last"}),
        (
            dated(f"{m}-{d}" for m in MONTHS for d in ("01", 11, 21)),
            "evenly",
            {"frequency": "daily"},
        ),
        (dated(f"{d}-{m}" for m in ("Jan", "Mar") for d in range(1, 32)), "no year", None),
        ("date,x\n2020-01,900\n2020-02,1,200\n", "line 3.*3 cells for 2", None),
        ("date,x\n2020-01,1,5\n2020-02,2,5\n", "line 2.*3 cells for 2", None),
        ('date,x,note\n2020-01,1,"a\n2020-02,2,b\n2020-03,3,c\n', "line 2.*quotation", None),
        ("date,x,x\n2020-01,1,2\n2020-02,3,4\n", "two columns named 'x'", None),
        ("date,a,b\n2020-01,1,2\ndate,b,a\n2020-02,3,4\n", "line 3.*second table", None),
        ("site,date,x\nA,2020-01,1\nA,2020-02,1\n,2020-03,2\nB,2020-01,3\n", "line 4.*site", None),
        ("a,b\n1.5,2.5\n3.5,1.5\n", "no column of times", {"time_format": "row"}),
        ("date,x\n2020-01,NA\n2020-02,NA\n", "missing", None),
        ("date,x\n", "no rows", None),
        (b"", "empty", None),
        (bytes(range(256)), "not text", None),
    ],
)
def test_refusals_name_the_cause_and_a_cure_that_works(load, text, message, cure):
    with pytest.raises(InputError, match=message):
        load(text)
    if cure:
        assert len(load(text, **cure).observations)


def test_misspelt_columns_get_a_suggestion(load):
    text = "site,date,rain,tmax\nA,2020-01,1,2\n"
    for settings in ({"value": "rian"}, {"time": "dat"}, {"site": "sit"}, {"where": {"sit": "A"}}):
        with pytest.raises(InputError, match="Did you mean"):
            load(text, **settings)


def test_water_years_end_in_the_written_year(cells):
    assert "all|value|2019-10-01|1.5" in cells(WATER_YEARS, time_format="end_year")


def test_filters_and_variables(cells):
    text = "site,variable,time,value\nA,rain,1,1\nA,tmax,1,2\nB,rain,1,3\nB,rain,2,4\n"
    assert cells(text, value="tmax") == {"A|tmax|1|2"}
    assert cells(text, where={"site": "b"}) == {"B|rain|1|3", "B|rain|2|4"}


def test_series_without_values_are_listed(load):
    assert load("date,A,B,C\n2020-01,1,,3\n2020-02,2,,4\n").empty == [("B", "value")]


@pytest.mark.parametrize(
    ("encoding", "site"),
    [
        ("cp1252", "Zürich"),
        ("utf-16-be", "Łódź"),
        ("cp1251", "Нижний Новгород"),
        ("utf-32", "東京"),
    ],
)
def test_encodings(cells, encoding, site):
    text = f"site,year,x\n{site},2020,1\n{site},2021,2\n"
    assert f"{site}|x|2021-01-01|2" in cells(text.encode(encoding))


def test_a_weekly_market_day_moved_by_a_holiday(load):
    days = pd.date_range("2020-01-03", periods=30, freq="7D").to_numpy().astype("M8[D]")
    moved = days - (np.arange(30) == 14)
    reading = load(dated(moved))
    assert (reading.observations["time"] == days).all()
    assert "2020-04-09" in reading.warnings[0]


def test_clock_changes(load):
    hours = pd.date_range("2020-03-28", "2020-10-27", freq="h", tz="Europe/Dublin")[:-1]
    frame = pd.DataFrame({"time": hours.tz_localize(None), "x": np.arange(len(hours))})
    with pytest.raises(InputError, match="--timezone"):
        load(frame)
    found = load(frame, timezone="Europe/Dublin").observations
    assert (found["time"] == hours.tz_convert(None)).all()
    assert (found["value"] == frame["x"]).all()
    daily = load(pd.DataFrame({"time": hours, "x": 1}), frequency="daily", resample="sum")
    assert daily.observations["value"].value_counts().to_dict() == {24: 211, 23: 1, 25: 1}


@pytest.mark.parametrize("how", ["sum", "mean", "min", "max", "first", "last"])
def test_resampling_matches_pandas_on_whole_periods(load, how):
    days = pd.date_range("2020-01-20", "2020-06-03")
    rain = pd.Series(np.random.default_rng(0).gamma(1, 5, len(days)), days).drop("2020-03-07")
    reading = load(rain, frequency="monthly", resample=how)
    expected = rain.resample("MS").agg(how)["2020-02":"2020-05"]
    expected = expected.drop("2020-03-01") if how == "sum" else expected
    assert list(reading.observations["time"]) == list(expected.index)
    np.testing.assert_allclose(reading.observations["value"], expected)
    assert "--coverage" in reading.warnings[0]
    with pytest.raises(InputError, match="--resample"):
        load(rain, frequency="monthly")


MONTHLY, SATURDAYS = Frequency("month"), Frequency("day", 7, 2)


@pytest.mark.parametrize(
    ("times", "known", "first"),
    [
        (["2024-03-31"], MONTHLY, "2024-03-01"),
        (["01/03/2024"], MONTHLY, "2024-03-01"),
        (["2024-01-01", "2024-04-01"], MONTHLY, "2024-01-01"),
        (["2024-11-09"], SATURDAYS, "2024-11-09"),
        (["2024-11-08", "2024-11-11"], Frequency("business_day"), "2024-11-08"),
        (["2001"], Frequency("step"), "2001"),
        (DAYS, MONTHLY, None),
        (DAYS[:2], MONTHLY, None),
        (MONTHS, Frequency("day"), None),
        (["2024"], MONTHLY, None),
        (["2024-02"], Frequency("month", 3), None),
        (["2024-11-12"], SATURDAYS, None),
        (["2024-11-09"], Frequency("business_day"), None),
        (DAYS, Frequency("minute", 60), None),
        (DAYS, Frequency("step"), None),
    ],
)
def test_the_stored_grid(load, times, known, first):
    if first is None:
        with pytest.raises(InputError, match=known.name):
            load(dated(times), known)
    else:
        reading = load(dated(times), known)
        assert reading.frequency == known
        assert known.labels(reading.observations["time"])[0] == first
