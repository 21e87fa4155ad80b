"""A random panel, written in any layout and spelling, reads back as itself."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, note, settings
from hypothesis import strategies as st

from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import read

SITES = ["007", "NA", "O'Hare", "São Paulo", "=1+1", "../x", "<script>", "Cork, West", "MAR"]
EXCEL = pd.Timestamp("1899-12-30")


def end(time, months):
    return time + pd.offsets.MonthEnd(months)


def pattern(text):
    return lambda time: time.strftime(text)


DAYS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d"]
SPELLINGS = {
    "h": [pattern(p) for p in ["%Y-%m-%dT%H:%M:%SZ", "%d %b %Y %I:%M %p", "%Y%m%d%H"]],
    "D": [*map(pattern, DAYS), lambda t: str((t - EXCEL).days), pattern("%Y-%m-%d 09:00")],
    "B": [pattern("%Y-%m-%d"), pattern("%a %d %b %Y")],
    "W-MON": [pattern("%G-W%V"), pattern("%d/%m/%Y")],
    "MS": [
        *map(pattern, [*DAYS, "%Y-%m", "%b-%y", "%B %Y", "%YM%m", "%m/%Y", "%Y%m", "%Y-%m-15"]),
        lambda t: f"{end(t, 1):%Y-%m-%d}",
        lambda t: f"{t.year + (t.month - 0.5) / 12:.3f}",
        lambda t: f"{t.year + (t.month - 1) / 12:.2f}",
    ],
    "QS": [
        lambda t: f"{t.year}Q{t.quarter}",
        lambda t: f"Q{t.quarter} {t.year}",
        lambda t: f"{end(t, 3):%d/%m/%Y}",
        lambda t: f"{t.year + (t.quarter - 1) / 4}",
    ],
    "YS": [pattern("%Y"), pattern("%Y-12-31"), lambda t: f"{t.year}-{(t.year + 1) % 100:02}"],
}
NUMBERS = [
    lambda v: f"{v:.2f}",
    lambda v: f"{v:,.2f}",
    lambda v: f"{v:.2f}".replace(".", ","),
    lambda v: f"{v:,.2f}".translate(str.maketrans(",.", ".,")),
    lambda v: f"{v:,.2f}".replace(",", "\u00a0").replace("-", "−"),
    lambda v: f"{v:.2f}*",
    lambda v: f"{v:.8e}",
]


@st.composite
def panels(draw, steps):
    step = draw(st.sampled_from(steps))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    times = pd.date_range(f"{rng.integers(1950, 1985)}-01-01", periods=36, freq=step)
    sites = draw(st.lists(st.sampled_from(SITES), min_size=2, max_size=4, unique=True))
    panel = pd.DataFrame(rng.normal(500, 3000, (36, len(sites))).round(2), times, sites)
    return step, panel.mask(rng.random(panel.shape) < 0.1)


def lay_out(layout, panel, time, number):
    if layout == "long":
        rows = [[s, time(t), number(v)] for s in panel for t, v in panel[s].items()]
        return ["Station", "Date", "Value"], rows
    if layout == "sites":
        return ["Date", *panel], [[time(t), *map(number, row)] for t, row in panel.iterrows()]
    if layout == "parts":
        rows = [[t.year, t.month, t.day, s, number(v)] for s in panel for t, v in panel[s].items()]
        return ["Year", "Month", "Day", "Site", "Value"], rows
    if layout == "years":
        return ["Country", *panel.index.year], [[s, *map(number, panel[s])] for s in panel]
    years = panel.groupby(panel.index.year)
    rows = [
        [s, y, *map(number, part[s]), number(part[s].sum())] for s in panel for y, part in years
    ]
    return ["Region", "Year", *panel.index[:12].strftime("%b"), "Annual"], rows


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("layout", "steps"),
    [
        ("long", list(SPELLINGS)),
        ("sites", list(SPELLINGS)),
        ("parts", ["D", "MS", "B"]),
        ("months", ["MS"]),
        ("years", ["YS"]),
    ],
)
@settings(
    max_examples=30,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(data=st.data())
def test_round_trip(tmp_path, layout, steps, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    step, panel = data.draw(panels(steps))
    time, number, mark = pick(*SPELLINGS[step]), pick(*NUMBERS), pick("", "NA", "---", "***")
    header, rows = lay_out(layout, panel, time, lambda v: mark if np.isnan(v) else number(v))
    above = pick([], [["Monthly report, 2024"], ["Issued", "2024-05-01"], []])
    below = pick([], [[], ["Source: the ministry (2024)"]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick(",", ";", "\t", "|"),
        lineterminator=pick("\n", "\r\n", "\r"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    ).writerows([*above, header, *rows[:: pick(1, -1)], *below])
    encodings = ["utf-8", "utf-8-sig", "utf-16", "cp1252"][: 3 if "−" in text.getvalue() else 4]
    path = tmp_path / "panel.csv"
    path.write_bytes(text.getvalue().encode(pick(*encodings)))

    note(text.getvalue()[:300])
    found = read(str(path), ReadSettings()).observations
    expected = {(site, time): value for (time, site), value in panel.stack().dropna().items()}
    keys = zip(found["site"], found["time"], strict=True)
    assert not list(dict(zip(keys, found["value"], strict=True)).items() ^ expected.items())[:4]
