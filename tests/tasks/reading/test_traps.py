"""Files that have an obvious reading, which is wrong."""

import pandas as pd
import pytest

from sitecast.conf.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
TWELVE = ",".join(f"{month}.5" for month in range(1, 13))
DAYS = pd.date_range("2020-01-01", periods=40)
STARTS = pd.date_range("2020-01-01", periods=12, freq="MS")


def table(header, rows):
    return "".join(f"{line}\n" for line in [header, *rows])


def by_month(headings, years=(2020, 2021)):
    return table(f"Year,{','.join(headings)}", (f"{year},{TWELVE}" for year in years))


def two_sites(header, first, second):
    return table(header, (f"{site},{t:%Y-%m},1.5" for site in (first, second) for t in STARTS))


AUGUST = "all|value|2021-08-01|8.5"
# Each case: the text, the number of values, and one of them.
READ = {
    "misspelt month": (by_month([*MONTHS[:7], "Agust", *MONTHS[8:]]), 24, AUGUST),
    "initials": (by_month("JFMAMJJASOND"), 24, AUGUST),
    "numerals": (by_month(["I,II,III,IV,V,VI,VII,VIII,IX,X,XI,XII"]), 24, AUGUST),
    "months with a unit": (by_month(f"{month} (mm)" for month in MONTHS), 24, AUGUST),
    "year with no name": (by_month(MONTHS).removeprefix("Year"), 24, AUGUST),
    "row of normals": (by_month(MONTHS, (2020, 2021, "1991-2020")), 24, AUGUST),
    "annual mean headed YEAR": (
        table(f",{','.join(MONTHS)},YEAR", [f"2020,{TWELVE},7.1", f"2021,{TWELVE},7.2"]),
        24,
        AUGUST,
    ),
    "keys after the months": (
        table(f"{','.join(MONTHS)},Year,Crop", [f"{TWELVE},2020,rye", f"{TWELVE},2020,oats"]),
        24,
        "oats|value|2020-08-01|8.5",
    ),
    "crop years that pass for months": (
        by_month(MONTHS[3:] + MONTHS[:3], ("2001-02", "2002-03")),
        24,
        "all|value|2003-03-01|12.5",
    ),
    "codes that touch": (
        "".join(f"{year}   12-9999-9999{'   45' * 9}\n" for year in (2020, 2021)),
        20,
        "all|value|2021-04-01|45",
    ),
    "footnotes on years": (
        "Country,2018,2019 1/,2020 (p),2021e,2022¹\nChad,1,2,3,4,5\n",
        5,
        "Chad|value|2019-01-01|2",
    ),
    "numbered columns": (
        "State,2001,2002,2003\n(1),(2),(3),(4)\nGoa,7,8,9\n",
        3,
        "Goa|value|2001-01-01|7",
    ),
    "facts about the sites": (
        "Station,Cork,Birr\nLatitude,51.8,53.1\n2020,1.5,2.5\n2021,3.5,4.5\n2022,5.5,6.5\n",
        6,
        "Birr|value|2021-01-01|4.5",
    ),
    "facts about the series": (
        "Title,CPI\nCode,D7BT\nRelease date,17-07-2024\n2020 JAN,1.5\n2020 FEB,2.5\n",
        2,
        "all|CPI|2020-02-01|2.5",
    ),
    "padded codes": (two_sites("zip,date,x", "03772", "03005"), 24, "03005|x|2020-02-01|1.5"),
    "a site with a hash": (two_sites("site,date,x", "1", "#2"), 24, "#2|x|2020-02-01|1.5"),
    "subtotals": (two_sites("site,date,x", "A", "A Total"), 12, "A|x|2020-02-01|1.5"),
    "grid points": (two_sites("lat,lon,date,x", "5,1", "6,2"), 24, "6 / 2|x|2020-02-01|1.5"),
    "provinces of some countries": (
        two_sites("Province,Country,date,x", ",Chad", "Quebec,Canada"),
        24,
        "Canada / Quebec|x|2020-02-01|1.5",
    ),
    "states": ("date,AL,ID,MO\n2020-01,1,2,3\n2020-02,4,5,6\n", 6, "ID|value|2020-02-01|5"),
    "values with the name of a site": (
        table("year,Land,Ocean", (f"{2000 + n},{n % 3},1" for n in range(20))),
        40,
        "Land|value|2002-01-01|2",
    ),
    "values with the name of a counter": (
        "year,NO,O3\n2020,31,5\n2021,28,6\n",
        4,
        "NO|value|2021-01-01|28",
    ),
    "sites like marks": (two_sites("site,date,x", "T", "M"), 24, "M|x|2020-02-01|1.5"),
    "short year first": (
        table("date,x", (f"{day:%y/%m/%d},1" for day in DAYS)),
        40,
        "all|x|2020-02-09|1",
    ),
    "the last century": ("date,x\nDec-89,1\nJan-90,2\n", 2, "all|x|1990-01-01|2"),
    "year written once": ("Period,x\n2020 Nov,1\nDec,2\n2021 Jan,3\n", 3, "all|x|2020-12-01|2"),
    "year on its own row": ("Period,x\n2020,\nJan,1\nFeb,2\nMar,3\n", 3, "all|x|2020-02-01|2"),
    "running seasons": (
        table("SEAS,YR,x", (f"{'DJFMAMJJASONDJ'[n : n + 3]},2020,{n}" for n in range(12))),
        12,
        "all|x|2020-04-01|3",
    ),
    "quarters by number": (
        table("time,x", (f"{2020 + n // 4}:{n % 4 + 1},{n}" for n in range(12))),
        12,
        "all|x|2020-10-01|3",
    ),
    "numbered weeks": ("week,x\n202001,1\n202002,2\n202003,3\n", 3, "all|x|2020-01-06|2"),
    "weeks from Sunday": (
        "year,week,x\n2014,51,1\n2014,52,2\n2014,53,3\n2015,1,4\n",
        4,
        "all|x|2014-12-28|3",
    ),
    "named zones": (
        "time,x\n2020-11-01 01:00 EDT,1\n2020-11-01 01:00 EST,2\n",
        2,
        "all|x|2020-11-01T06:00:00|2",
    ),
    "intervals": (
        table("MTU,x", (f"13.01.2020 0{h}:00 - 13.01.2020 0{h + 1}:00,{h}" for h in range(3))),
        3,
        "all|x|2020-01-13T02:00:00|2",
    ),
    "decimal commas in the time": (
        "Jahr;x\n2020,000;1,5\n2020,083;2,5\n2020,167;3,5\n",
        3,
        "all|x|2020-02-01|2.5",
    ),
    "whole lines quoted": ('"date,x"\n"2020-01,1.5"\n"2020-02,2.5"\n', 2, "all|x|2020-02-01|2.5"),
    "a stray byte": (
        "site,year,x,note\nZürich,2020,1,\nZürich,2021,2,".encode() + b"\xb0\n",
        2,
        "Zürich|x|2021-01-01|2",
    ),
}


@pytest.mark.parametrize("case", READ)
def test_reads_with_no_flag(cells, case):
    text, count, one = READ[case]
    found = cells(text)
    assert one in found, sorted(found)
    assert len(found) == count


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,A,Date,B\n2020-01,1,2021-01,2\n2020-02,3,2021-02,4\n", "line 2.*side by side"),
        ("Year,A,Year.1,A.1\n2000,1,2002,2\n2001,3,2003,4\n", "line 2.*side by side"),
        (
            table("date,x", (f"{d:%d/%m/%Y},1" if d.day > 12 else f"{d:%m/%d/%Y},1" for d in DAYS)),
            "day and month change places",
        ),
        ("year,x\n2000,about 3\n2001,4\n2002,5\n", "line 2.*'about 3'"),
        ("Period,x\n2020 Nov,1\nDec,2\nJan,3\n2021 Nov,4\n", "line 3.*'Dec'"),
        ("Year\tx\n2000\t10,456\n2001\t11,456\n", "--decimal"),
        ("Year\tx\n2000\t10.456\n2001\t250\n", "--decimal"),
        ("year\n2000\n2001\n2002\n", "no column of numbers"),
    ],
)
def test_refuses(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_a_true_number_beside_text_with_a_decimal_comma(load, tmp_path):
    pd.DataFrame({"year": [2020, 2021], "x": [1.234, "1,5"]}).to_excel(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="one decimal mark"):
        load(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Year,x\n2000,1\n2001,2\nStation: Birr\n2002,3\n", "Station: Birr"),
        ("Year,x\n2000,-1\n2001,20\n2002,-1\n2003,-1\n", "--missing=-1"),
        ("Site,2001,2002,2O03,2004,2005\nA,1,2,3,4,5\nB,1,2,3,4,5\n", "2O03"),
        (two_sites("gage,date,x", 11, 12), "'gage'"),
    ],
)
def test_warns(load, text, warning):
    assert warning in " ".join(load(text).warnings)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"a": "year,Rain\n2020,1", "b": "YEAR,rain\n2020,2"}, ["a|Rain", "b|Rain"]),
        ({"a": "year,A\n2020,1", "b": "year,B\n2020,2"}, ["a|value", "b|value"]),
        ({"s_1901": "year,x\n2020,1", "s_1950": "year,x\n2021,2"}, ["s_1901|x", "s_1950|x"]),
        ({"site=a/p0": "year,x\n2020,1", "site=b/p1": "year,x\n2020,2"}, ["a|x", "b|x"]),
        ({"a": "state,year,x\nGoa,2020,1", "b": "state,year,x\nGoa,2020,2"}, ["a|x", "b|x"]),
        ({"2020": "year,A,B\n2020,1,2", "2021": "year,A,B\n2021,3,4"}, ["A|value", "B|value"]),
        ({"a": "year,x\n2020,1", "sites": "site,lat,lon\na,1.5,2.5"}, ["a|x"]),
    ],
)
def test_the_series_of_a_folder(cells, tmp_path, files, expected):
    for name, text in files.items():
        (path := tmp_path / f"{name}.csv").parent.mkdir(exist_ok=True)
        path.write_text(text)
    assert sorted({cell.rsplit("|", 2)[0] for cell in cells(tmp_path)}) == expected
