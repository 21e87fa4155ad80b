"""Kinds of download, each written with several publishers' names, languages and column orders.

The names and numbers are made up.
"""

import csv
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from sitecast.conf.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

MONTHS = [f"2021-{month:02}" for month in range(1, 13)]
DAYS = [f"{day:%Y-%m-%d}" for day in pd.date_range("2021-03-01", periods=20)]
YEARS = list(range(2011, 2019))
NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def noise(*key):
    return round(np.random.default_rng(list(repr(key).encode())).uniform(20, 90), 2)


def written(rows, separator=",", order=None):
    """The rows as text, with the columns as they are, reversed, or shuffled by a seed."""
    rows = [list(row) for row in rows]
    places = list(range(len(rows[0])))
    if order == "reversed":
        places.reverse()
    elif order is not None:
        np.random.default_rng(order).shuffle(places)
    text = io.StringIO()
    arranged = rows if order is None else ([row[n] for n in places] for row in rows)
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(arranged)
    return text.getvalue().encode()


def shape(reading):
    """The sites, the variables, the series and the values."""
    frame = reading.observations
    series = frame.groupby(["site", "variable"], observed=True).ngroups
    return frame["site"].nunique(), frame["variable"].nunique(), series, len(frame)


def said(reading):
    return " ".join(reading.notes + reading.warnings)


@pytest.fixture(params=["reversed", 3])
def order(request):
    return request.param


@pytest.mark.parametrize(
    "header",
    [
        ["jour du relevé", "zone", "lieu", "aliment", "mesure", "prix"],
        ["التاريخ", "المحافظة", "السوق", "السلعة", "الوحدة", "السعر"],
        None,
    ],
)
def test_hashtags_say_what_unknown_names_mean(load, order, header):
    tags = ["#date", "#adm1 +name", "#loc+market", "#item+name", "#item+unit", "#value"]
    places = [("North", "Ama"), ("North", "Bel"), ("South", "Cor")]
    rows = [
        [month, *place, item, "kg", noise(month, place, item)]
        for month in MONTHS
        for place in places
        for item in ("Teff", "Yam")
    ]
    reading = load(written([*filter(None, [header]), tags, *rows], order=order))
    assert shape(reading) == (3, 2, 6, 72)
    assert set(reading.observations["site"]) == {"Ama", "Bel", "Cor"}


@pytest.mark.parametrize(
    "names",
    [("State", "Dist Name"), ("Provincia", "Municipio"), ("Megye", "Járás"), ("Country", "Ward")],
)
@pytest.mark.parametrize("parents", [1, 2])
def test_places_inside_places_are_sites(load, order, names, parents):
    places = [(s, d) for s in ("Alta", "Baja")[:parents] for d in (f"{s}ville", f"{s}ton", "Nova")]
    rows = [[*p, year, noise(p, year), noise(year, p)] for p in places for year in YEARS]
    reading = load(written([[*names, "Year", "Rye", "Oats"], *rows], order=order))
    assert shape(reading) == (3 * parents, 2, 6 * parents, 48 * parents)


@pytest.mark.parametrize("names", [("State", "Növény"), ("Piac", "Commodity"), ("Bazaar", "Qq")])
def test_labels_that_cross_the_sites_are_variables(load, order, names):
    rows = [[s, c, y, noise(s, c, y)] for s in ("Al", "Bo", "Cy") for c in "xz" for y in YEARS]
    reading = load(written([[*names, "Year", "Tonnes"], *rows], order=order))
    assert shape(reading) == (3, 2, 6, 48)
    assert "is a guess" in said(reading)


def test_coordinates_show_which_label_is_the_site(load):
    rows = [
        [c, s, n, 2 * n, y, noise(s, c, y)]
        for n, s in enumerate("ABC")
        for c in "xz"
        for y in YEARS
    ]
    assert shape(load(written([["Qq", "Ww", "lat", "lon", "year", "t"], *rows])))[:2] == (3, 2)


@pytest.mark.parametrize("code", ["State No", "State Code", "Site ID", "Kreisschlüssel"])
@pytest.mark.parametrize("blanks", [1, 8])
def test_a_blank_in_an_idle_code(load, order, code, blanks):
    places = [(11, "Ama"), (12, "Bel"), (13, "Cor")]
    rows = [[number, name, year, noise(name, year)] for number, name in places for year in YEARS]
    for row in rows[8 : 8 + blanks]:
        row[0] = ""
    assert shape(load(written([[code, "Bezeichnung", "Year", "Yield"], *rows], order=order))) == (
        3,
        1,
        3,
        24,
    )


@pytest.mark.parametrize(
    ("header", "key", "separator"),
    [
        ("unit,sex,geo\\time", "PC,{v},{s}", "\t"),
        ("freq,tra_meas,rep_airp\\TIME_PERIOD", "A,{v},{s}", "\t"),
        ("reporter,unit,freq\\TIME", "{s},{v},A", "\t"),
        ("unit/geo", "{v}/{s}", "\t"),
        ("geo,indic", "{s},{v}", ","),
        ("FREQ|REF_AREA|MEASURE", "A|{s}|{v}", ";"),
        ("freq.country.item", "A.{s}.{v}", ","),
    ],
)
def test_packed_keys(cells, header, key, separator):
    pairs = [(s, v) for s in ("XA", "XB", "XC") for v in ("F", "G")]
    rows = [[key.format(s=s, v=v), *(noise(s, v, y) for y in YEARS)] for s, v in pairs]
    text = written([[header, *YEARS], *rows], separator)
    assert f"XB|G|2012-01-01|{noise('XB', 'G', 2012):g}" in cells(text)
    assert len({cell.partition("|2")[0] for cell in cells(text, site=header)}) == 6


def test_packed_keys_of_other_shapes(load):
    by_sex = "unit,sex,geo\\time\t2019\t2018\n" + "".join(
        f"PC,{x},AT\t1.5\t{ord(x)}\n" for x in "FMT"
    )
    assert shape(load(by_sex)) == (1, 3, 3, 6)
    rows = [[f"{unit},{year}", 1.5, 2.5, 3.5] for unit in ("THS", "PC") for year in YEARS]
    assert shape(load(written([["unit,time\\geo", "AT", "BE", "CZ"], *rows], "\t"))) == (
        3,
        2,
        6,
        48,
    )


def test_a_name_with_a_comma_is_not_packed(cells):
    assert cells('"City, State",2020,2021\n"Ely, NV",1,2\n"Ada, OK",3,4\n') >= {
        "Ely, NV|value|2020-01-01|1"
    }


@pytest.mark.parametrize(
    ("name", "flag", "filler", "when"),
    [
        ("VALUE{}", "QFLAG{}", -9999, "parts"),
        ("Chuva{:02}", "Chuva{:02}Status", "", "first"),
        ("D{:02}", "V{:02}", 0, "parts"),
        ("Tag_{}", None, "", "packed"),
        ("ww{}", None, "NA", "unknown"),
        ("{}th", None, "", "parts"),
    ],
)
def test_a_column_per_day(load, name, flag, filler, when):
    header = {"parts": ["Year", "Month"], "first": ["Data"], "packed": ["yyyymm"]}
    header = header.get(when, ["Vuosi", "Kk"])
    header = ["Station", *header, *(n.format(d) for d in range(1, 32) for n in (name, flag) if n)]
    rows = []
    for site in ("A", "B"):
        for start in pd.date_range("2021-01-01", periods=4, freq="MS"):
            time = {"packed": [f"{start:%Y%m}"], "first": [f"{start:%Y-%m-%d}"]}
            row = [site, *time.get(when, [2021, start.month])]
            for day in range(1, 32):
                row.append(noise(site, start.month, day) if day <= start.days_in_month else filler)
                row += [day % 2 if "Status" in flag else "V"] if flag else []
            rows.append(row)
    reading = load(written([header, *rows]))
    assert (shape(reading), reading.frequency.name) == ((2, 1, 2, 240), "daily")
    assert reading.observations["value"][32] == noise("A", 2, 2)
    assert not reading.warnings


@pytest.mark.parametrize(
    ("times", "stem", "count", "expected"),
    [
        (MONTHS, "S", 31, (31, "monthly")),
        ([f"{month}-01" for month in MONTHS], "", 31, (31, "monthly")),
        (MONTHS, "VALUE", 40, (40, "monthly")),
        (YEARS, "well", 12, (12, "annual")),
        (YEARS, "VALUE", 12, (1, "monthly")),
        (DAYS, "Hour ", 24, (1, "hourly")),
        (DAYS, "P", 24, (24, "daily")),
    ],
)
def test_numbered_columns(load, times, stem, count, expected):
    header = ["year" if times is YEARS else "date", *(f"{stem}{n + 1}" for n in range(count))]
    reading = load(written([header, *([t, *(noise(t, n) for n in range(count))] for t in times)]))
    assert (shape(reading)[2], reading.frequency.name) == expected


@pytest.mark.parametrize(
    ("year", "beside"),
    [
        ("{}", ["{}F", "{}N"]),
        ("[{}]", ["S"]),
        ("({})", []),
        ("Y{}", ["Y{}F"]),
        ("{}", ["{}_flag"]),
        ("{}", [""]),
        ("{}", ["Symbol", "Note"]),
        ("{} [YR{}]", ["Fußnote {}"]),
        ("Anno{}", []),
    ],
)
@pytest.mark.parametrize("marks", [["E", "", "From a survey"], ["1", "2", "1"], ["", "", ""]])
def test_flags_beside_years(load, year, beside, marks):
    if beside == [""] and marks[0] == "1":
        marks = ["*", "p", ""]
    header = ["Country", "Item", *(n.format(y, y) for y in YEARS for n in (year, *beside))]
    rows = [
        [s, v, *(c for y in YEARS for c in (noise(s, v, y), *[marks[y % 3]] * len(beside)))]
        for s in ("Ama", "Bel", "Cor")
        for v in ("Cod", "Eel")
    ]
    assert shape(load(written([header, *rows]))) == (3, 2, 6, 48)


def test_variables_with_digits_before_the_year(load):
    header = [
        "City",
        *(f"{name}_{year}" for name in ("PM10", "ozone", "T2M_max") for year in YEARS),
    ]
    rows = [[site, *(noise(site, name) for name in header[1:])] for site in "AB"]
    assert set(load(written([header, *rows])).observations["variable"]) == {
        "PM10",
        "ozone",
        "T2M_max",
    }


@pytest.mark.parametrize(
    "extra",
    [
        ["Dec–Jan–Feb", "Mar–Apr–May", "Meteorological year"],
        ["Frühling", "Sommer", "Herbst", "Winterhalbjahr", "Jahr", "Q1", "Q2", "Q3", "Q4"],
        ["JJAS", "13"],
    ],
)
@pytest.mark.parametrize("layout", ["wide", "parts", "joined"])
def test_seasons_among_months(load, extra, layout):
    keys = [(site, label) for site in "AB" for label in NAMES + extra]
    if layout == "wide":
        rows = [
            ["Area", "Zeitraum", *YEARS[:3]],
            *([*k, *(noise(k, y) for y in YEARS[:3])] for k in keys),
        ]
    elif layout == "parts":
        rows = [
            ["Area", "Month", "Year", "x"],
            *([*k, y, noise(k, y)] for y in YEARS[:3] for k in keys),
        ]
    else:
        rows = [
            ["Area", "Period", "x"],
            *([s, f"{m} {y}", noise(s, m, y)] for y in YEARS[:3] for s, m in keys),
        ]
    reading = load(written(rows))
    assert (shape(reading), reading.frequency.name) == ((2, 1, 2, 72), "monthly")


def test_a_misspelt_month_is_no_season(load):
    rows = [[year, name, 1.5] for year in YEARS for name in NAMES]
    rows[19][1] = rows[31][1] = "Agust"
    with pytest.raises(InputError, match="Agust"):
        load(written([["Year", "Month", "x"], *rows]))


@pytest.mark.parametrize("name", ["Source", "Mérőhálózat", "Record type"])
@pytest.mark.parametrize("overlap", [0, 3])
def test_who_reported_a_value_does_not_cut_its_series(load, order, name, overlap):
    spans = {"checked": DAYS[: 12 + overlap], "live": DAYS[12:]}
    rows = [[d, who, s, noise(s, d)] for s in ("A", "B") for who in spans for d in spans[who]]
    assert shape(load(written([["Date", name, "Site", "Ozone"], *rows], order=order))) == (
        2,
        1,
        2,
        40,
    )


@pytest.mark.parametrize(
    ("names", "warns"),
    [
        (["Instrument No", "N obs", "Completeness (%)", "Report year"], False),
        (["Gerät", "Anzahl Messwerte", "Vollständigkeit", "Berichtsjahr"], True),
        (["Műszer", "Darab", "Teljesség", "Évjárat"], True),
    ],
)
def test_bookkeeping_is_not_forecast(load, order, names, warns):
    counts = [24, 24, 18, 24, 21, 23, 24, 24, 20, 24] * 2
    rows = [
        [day, site, number, count, round(count / 0.24), 2021, noise(site, day), int(noise(day))]
        for number, site in enumerate("AB", 1)
        for day, count in zip(DAYS, counts, strict=True)
    ]
    text = written([["Date", "Site", *names, "Ózon", "Látogatók"], *rows], order=order)
    reading = load(text)
    assert set(reading.observations["variable"]) == {"Ózon", "Látogatók"}
    assert all(name in said(reading) for name in names)
    assert bool(reading.warnings) == warns
    assert set(load(text, value=names[1]).observations["variable"]) == {names[1]}


def test_measures_that_resemble_bookkeeping_are_kept(load):
    rows = [[d, s, 0, min(100, int(noise(s, d)) + 50), 5, noise(d, s)] for s in "AB" for d in DAYS]
    assert shape(load(written([["date", "site", "Hó", "Pára", "price", "x"], *rows])))[1] == 4


def test_instruments_side_by_side_have_series_of_their_own(load):
    rows = [[d, s, noise(s, d, n), n] for s, n in ("A1", "B1", "C1", "C2") for d in DAYS]
    assert shape(load(written([["Date", "Site", "Ozone", "POC"], *rows])))[::2] == (3, 4)


@pytest.mark.parametrize(
    ("side", "is_left"),
    [
        ([["Market", "Price"], ["A", 1.5], ["B", 2.5]], False),
        ([["Market", "Price"], ["A", 1.5], ["B", 2.5]], True),
        ([["", ""], ["", ""], ["Mittel", 44.5], ["Höchstwert", 89.5]], False),
        ([["Year", "Price"], [2021, 44.5]], False),
        ([["Mean price", "Price"], [44.5, 45.5]], False),
        ([["Código", "Significado"], ["A", "Alta"], ["B", "Baja"]], False),
    ],
)
def test_a_table_in_the_margin(load, side, is_left):
    rows = [["Date", "Market", "Price"], *([m, s, noise(m, s)] for s in "AB" for m in MONTHS)]
    side = side + [["", ""]] * (len(rows) - len(side))
    pairs = zip(side, rows, strict=True) if is_left else zip(rows, side, strict=True)
    reading = load(written([*left, "", *right] for left, right in pairs))
    assert shape(reading) == (2, 1, 2, 24)
    assert "separate table" in said(reading)


def test_a_short_series_beyond_a_spacer_is_kept(load):
    rows = [[m, noise(m), "", noise(m, 1) if m < "2021-04" else ""] for m in MONTHS]
    assert shape(load(written([["Date", "Cork", "", "Birr"], *rows]))) == (2, 1, 2, 15)


@pytest.mark.parametrize(
    ("title", "repeats", "separator"),
    [
        (["{}"], False, ","),
        (["{}"], True, ";"),
        (["# Station: {}"], False, ","),
        (["Estación", "{}"], True, ","),
        (["Site: {}"], True, " "),
    ],
)
def test_section_headings_name_the_sites(load, title, repeats, separator):
    header, lines = ["Year", "Rain", "Tmax"], []
    for number, site in enumerate(["Cork", "Birr", "Sligo"]):
        top = [[cell.format(site) for cell in title]]
        lines += [[], *top, header] if repeats else [header] * (not number) + top
        lines += [[year, noise(site, year), noise(year, site)] for year in YEARS]
    text = "".join(separator.join(map(str, line)) + "\n" for line in [*lines, ["Source: us"]])
    reading = load(text.encode())
    assert shape(reading) == (3, 2, 6, 48)
    assert set(reading.observations["site"]) == {"Cork", "Birr", "Sligo"}


def test_section_headings_over_sites(cells):
    by_crop = "State,2020,2021\nRye,,\nGoa,1,2\nAssam,3,4\nOats,,\nGoa,5,6\nAssam,7,8\n"
    assert "Goa|Oats|2021-01-01|6" in cells(by_crop)
    by_year = "Site,Q1,Q2,Q3,Q4\n2020,,,,\nAma,1,2,3,4\nBel,1,2,3,4\n2021,,,,\nAma,5,6,7,8\n"
    assert "Ama|value|2021-04-01|6" in cells(by_year)
    by_region = "State,2020,2021\nNorth,,\nGoa,1,2\nSouth,,\nAssam,7,8\n"
    assert "Goa|value|2021-01-01|2" in cells(by_region)


@pytest.mark.parametrize(
    ("form", "first"),
    [
        ("Q{q} {y}-{e:02}", "2011-04-01"),
        ("{y}/{e:02} Q{q}", "2011-04-01"),
        ("{y}-20{e:02}:Q{q}", "2011-04-01"),
        ("T{q} {y}/20{e:02}", "2011-04-01"),
        ("Q{q} ({y}-{e:02})", "2011-04-01"),
        ("Q{q} FY{e:02}", "2011-04-01"),
        ("FY20{e:02} Q{q}", "2011-04-01"),
        ("Q{q} FY{y}-{e:02}", "2011-04-01"),
        ("{y}-{e:02},Q{q}", "2011-04-01"),
    ],
)
def test_fiscal_quarters(load, form, first):
    times = [form.format(q=q, y=y, e=y % 100 + 1) for y in YEARS[:3] for q in (1, 2, 3, 4)]
    header = "Year,Quarter,x\n" if "," in form else "Period,x\n"
    text = header + "".join(f"{time},{n}.5\n" for n, time in enumerate(times))
    assert "--year-start" in load(text).warnings[0]
    reading = load(text, year_start=4)
    assert list(reading.observations["time"]) == list(pd.date_range(first, periods=12, freq="QS"))
    assert list(reading.observations["value"]) == [n + 0.5 for n in range(12)]


@pytest.mark.parametrize(
    "form", ["{y}-{r}", "{r} trimestre {y}", "{q}. Quartal {y}", "{y}K{q}", "{y}-Q{q}"]
)
def test_other_spellings_of_quarters(load, form):
    roman = enumerate(["I", "II", "III", "IV"], 1)
    times = [form.format(q=q, r=r, y=y) for q, r in roman for y in YEARS[:2]]
    reading = load(written([["t", "x"], *([time, noise(time)] for time in times)]))
    assert (reading.frequency.name, len(reading.observations)) == ("quarterly", 8)
    assert not reading.warnings


def test_a_single_water_year(cells):
    header, values = f"Year,{','.join(NAMES[9:] + NAMES[:9])}\n", ",".join(map(str, range(1, 13)))
    with pytest.raises(InputError, match="end_year"):
        cells(f"{header}2020,{values}\n")
    assert "all|value|2019-10-01|1" in cells(f"{header}2020,{values}\n", time_format="end_year")
    for span in ("2010-11", "2010/2011"):
        assert "all|value|2011-01-01|4" in cells(f"{header}{span},{values}\n")


@pytest.mark.parametrize(
    ("name", "texts", "values"),
    [
        ("Vol.", ["9.1K", "1.14M", "2B", "850"], [9100, 1.14e6, 2e9, 850]),
        ("Vol.", ["950", "870", "1.2k", "990"], [950, 870, 1200, 990]),
        ("x", ["$1.5bn", "$900m", "-$20m"], [1.5e9, 9e8, -2e7]),
        ("x", ["1,5 Mio.", "800 Tsd.", "2,25 Mio."], [1.5e6, 8e5, 2.25e6]),
        ("x", ["1.2万", "3.5億", "9000"], [12000, 3.5e8, 9000]),
        ("x", ["4.5 lakh", "1.2 crore"], [4.5e5, 1.2e7]),
        ("Air temp", ["285.5K", "290.1K"], [285.5, 290.1]),
        ("Depth", ["1.5 m", "2.5 m"], [1.5, 2.5]),
        ("x", ["1.5 b", "2.5", "3 bp"], [1.5, 2.5, 3]),
        ("x", ["１，２３４．５", "－２", "▲3.5", "٤٢٫٥", "१२"], [1234.5, -2, -3.5, 42.5, 12]),
    ],
)
def test_scaled_and_foreign_numbers(load, name, texts, values):
    text = written([["year", name], *zip(YEARS, texts, strict=False)], ";")
    assert list(load(text).observations["value"]) == values


def test_points_in_a_workbook_that_may_part_thousands(load, tmp_path):
    frame = pd.DataFrame({"year": YEARS[:4], "x": ["1.234", "950", "2.450", "870"]})
    frame.to_excel(path := tmp_path / "a.xlsx", index=False)
    with pytest.raises(InputError, match="--decimal"):
        load(path)
    assert list(load(path, decimal=",").observations["value"]) == [1234, 950, 2450, 870]


def test_full_width_throughout(cells):
    text = "地点，年月，売上\n札幌，２０２２年１月，６４５．６\n札幌，２０２２年２月，１７\n"
    assert {cell.split("|", 2)[2] for cell in cells(text)} == {"2022-01-01|645.6", "2022-02-01|17"}
    assert "A|value|2021-01-01|2" in cells("site,２０２０,２０２１\nA,１,２\n")


@pytest.mark.parametrize(
    ("name", "draw", "warns"),
    [
        ("Ár", lambda rng: rng.normal(2000, 150, 40).round(), True),
        ("Modal price", lambda rng: rng.uniform(300, 3000, 40).round(), True),
        ("Level", lambda rng: np.linspace(500, 3000, 40) + rng.normal(0, 20, 40), True),
        ("Eső", lambda rng: rng.gamma(0.8, 9, 40).round(1), False),
        ("Eső", lambda rng: rng.gamma(2, 60, 40).round(1), False),
        ("Sold", lambda rng: rng.poisson(4, 40), False),
        ("Open", lambda rng: np.ones(40), False),
        ("Change", lambda rng: rng.normal(0, 5, 40), False),
    ],
)
def test_zeros_that_stand_for_no_value(load, name, draw, warns):
    values = draw(np.random.default_rng(0))
    values[[5, 6, 30]] = 0
    reading = load(pd.DataFrame({"year": range(1980, 2020), name: values}))
    assert len(reading.observations) == 40
    assert ("--missing 0" in said(reading)) == warns


@pytest.mark.parametrize("mark", ["inf", "-Infinity", "∞", "1e999", np.inf])
def test_infinite_cells(load, mark):
    frame = pd.DataFrame({"year": YEARS[:3], "x": [1.5, mark, 2.5]})
    assert "Infinite" in load(frame).warnings[0]
    assert not load(frame, missing="inf").warnings


@pytest.mark.parametrize("other", ["CORK", "Cork.", "Ｃｏｒｋ"])
def test_spellings_of_one_site(load, other):
    rows = [[other if year == 2012 else "Cork", year, noise(year)] for year in YEARS]
    reading = load(written([["site", "year", "x"], *rows]))
    assert set(reading.observations["site"]) == {"Cork"}
    assert other in reading.warnings[0]
    assert shape(load(written([["site", "year", "x"], *rows, ["Cork", 2012, 1]])))[0] == 2


def test_accents_are_composed(cells):
    found = cells("site,year,x\nSe\u0300te,2020,1\nS\u00e8te,2021,2\n")
    assert found == {"Sète|x|2020-01-01|1", "Sète|x|2021-01-01|2"}


@pytest.mark.parametrize(
    ("encoding", "sites"),
    [
        ("cp1251", ["Уфа", "ТУЛА", "Київ", "Псков"]),
        ("gbk", ["北京", "无锡", "洛阳", "石家庄"]),
        ("cp932", ["東京", "さいたま", "盛岡"]),
        ("cp949", ["서울", "제주"]),
        ("big5", ["高雄"]),
        ("cp1253", ["Αθήνα"]),
        ("cp1256", ["دبي"]),
        ("cp1250", ["Wrocław"]),
        ("cp1252", ["Å", "Ærø", "Conceição", "ÁVILA"]),
    ],
)
def test_code_pages_from_one_name(cells, encoding, sites):
    for site in sites:
        assert cells(f"site,year,x\n{site},2020,1\n".encode(encoding)) == {f"{site}|x|2020-01-01|1"}


def by_day(name, form="%Y-%m-%d"):
    return {f"{pd.Timestamp(day):{form}}": noise(name, day) for day in DAYS}


def listed(name, value="value"):
    return [{"date": day, value: number} for day, number in by_day(name).items()]


FRAME = pd.DataFrame({"rain": by_day("a"), "tmax": by_day("b")}).rename(index=pd.Timestamp)


@pytest.mark.parametrize(
    ("document", "sites", "variables"),
    [
        ({"properties": {"parameter": {n: by_day(n, "%Y%m%d") for n in ("WS2M", "QV")}}}, 1, 2),
        ({"data": {n: by_day(n) for n in ("Aa", "Bb")}, "units": {"Aa": "m", "Bb": "s"}}, 1, 2),
        ({"stations": {s: {n: by_day(s + n) for n in ("rain", "wind")} for s in "ABC"}}, 3, 2),
        ({"Cork": by_day(1), "Birr": by_day(2)}, 2, 1),
        (
            {
                "meta": {"n": 2},
                "daily": {d: {"1. open": v, "2. close": v} for d, v in by_day(1).items()},
            },
            1,
            2,
        ),
        ({"rain": listed("rain"), "tmax": listed("tmax")}, 1, 2),
        ({"rain": listed("rain", "mm"), "tmax": listed("tmax", "deg")}, 1, 2),
        ([{"name": s, "height": n, "data": listed(s)} for n, s in enumerate("ABC")], 3, 1),
        ({"station": "A", "werte": {n: by_day(n) for n in ("Aa", "Bb")}}, 1, 2),
        ({"all": [{"name": n, "unit": n, "data": by_day(n)} for n in ("Aa", "Bb")]}, 1, 2),
        ({"dates": DAYS, "values": {n: [*by_day(n).values()] for n in ("rain", "tmax")}}, 1, 2),
        ([{"page": 1}, listed("a")], 1, 1),
        ({"series": [{"id": s, "points": list(map(list, by_day(s).items()))} for s in "AB"]}, 2, 1),
        (
            [
                {"lat": n, "lon": n, "daily": {"time": DAYS, "rain": list(by_day(n).values())}}
                for n in (1, 2)
            ],
            2,
            1,
        ),
        *(
            (json.loads(FRAME.to_json(orient=orient, date_format="iso")), 1, 2)
            for orient in ("columns", "index", "split")
        ),
        (json.loads(FRAME.reset_index().to_json(date_format="iso")), 1, 2),
    ],
)
def test_json_loses_no_series(load, document, sites, variables):
    reading = load(json.dumps(document).encode())
    assert shape(reading) == (sites, variables, sites * variables, 20 * sites * variables)


@pytest.mark.parametrize(
    ("attributes", "frequency", "keys", "expected"),
    [
        ("name string,start date", "quarterly", "{}:1990-04-01 00-00-00", "T2|value|1990-10-01|3"),
        (
            "id string,state string,from date",
            "half_hourly",
            "{}:VIC:2020-01-01 00-00-01",
            "T2|value|2020-01-01T01:00:00|3",
        ),
        (
            "start date,series_name string",
            "yearly",
            "1750-01-01 00-00-00:{}",
            "T2|value|1752-01-01|3",
        ),
        ("series_name string", None, "{}", "T2|value|3|3"),
    ],
)
def test_tsf(cells, attributes, frequency, keys, expected):
    head = [f"@attribute {text}" for text in attributes.split(",")]
    head += [f"@frequency {frequency}"] * bool(frequency)
    lines = ["# Données", "@relation x", *head, "@data"]
    lines += [f"{keys.format('T1')}:5,6,7,8,9", f"{keys.format('T2')}:1,?,3"]
    found = cells("\r\n".join(lines).encode("cp1252"))
    assert expected in found
    assert len(found) == 7


@pytest.mark.parametrize(
    "companion",
    [
        "posto;altitude;inicio;fim\n7;212;1971-03-01;1998-06-30\n7;218;1998-07-01;2021-03-20\n",
        "Állomás;Magasság;Dátum\n7;212;1971-03-01\n7;218;1998-07-01\n7;219;2003-02-11\n",
        "from,to,sensor,height\n2021-03-04,2021-03-05,a,about 2\n2021-03-09,2021-03-09,b,2\n"
        "2021-03-19,2021-03-19,c,3\n",
        "code,label,factor\n1801,Rain,1\n1905,Wind,10\n2011,Snow,100\n",
    ],
)
def test_files_that_describe_the_data(load, tmp_path, companion):
    def data(site, days):
        return written([["station", "date", "rain"], *([site, d, noise(d)] for d in days)])

    with zipfile.ZipFile(path := tmp_path / "all.zip", "w") as archive:
        archive.writestr("about.txt", companion)
        archive.writestr("long.txt", data(7, DAYS))
        archive.writestr("meta.txt", data(8, DAYS[:2]))
    reading = load(path)
    assert shape(reading) == (2, 1, 2, 22)
    assert "about.txt" in said(reading)


def test_a_fault_in_a_file_of_data_is_still_refused(load, tmp_path):
    (tmp_path / "a.csv").write_bytes(written([["date", "rain"], *([d, 1.5] for d in DAYS)]))
    (tmp_path / "b.csv").write_text(
        "date,wind,gust\n2021-03-01,1,2\n2021-03-02,lots,3\n2021-03-03,2,3\n"
    )
    with pytest.raises(InputError, match="lots"):
        load(tmp_path)
