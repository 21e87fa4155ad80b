"""What the reader says can be acted on: its flags work as printed, and it passes over nothing."""

import re
import shlex

import pandas as pd
import pytest
from cyclopts import App

from sitecast.cli.reading import ReadFlags
from sitecast.conf.errors import InputError

MONTHS = [f"2020-{month:02}" for month in range(1, 13)]
# A flag with a value is a hint. "(--time)" and "check --time and" only name a flag.
FLAG = r"--[a-z-]+[ =](?!(?:and|or|if|with|to)\b|--)(?:(?:'[^']*'|\"[^\"]*\")+|[\w%:=-]+(?:\.\w+)*)"
HINT = re.compile(rf"{FLAG}(?: {FLAG})*")


def table(header, rows):
    return "".join(f"{line}\n" for line in [header, *rows])


def dated(times):
    return table("date,x", (f"{time},{n}.5" for n, time in enumerate(times)))


def valued(*values):
    return table("year;x", (f"{2000 + n};{value}" for n, value in enumerate(values)))


@pytest.fixture(scope="module")
def hints():
    """The settings of each run of flags in a message, as the command line would parse them."""
    app = App(result_action="return_value")

    @app.default
    def parse(*, flags: ReadFlags | None = None):
        return flags.overrides()

    return lambda text: [app(shlex.split(h), exit_on_error=False) for h in HINT.findall(text)]


def size(reading):
    frame = reading.observations
    return frame["site"].nunique(), frame["variable"].nunique(), len(frame)


CLOCK = ["01 00:07", "01 09:31", "01 20:02", "02 03:40", "02 15:15", "03 02:51", "03 19:29"]
# Each case: the text, and the sites, variables and values that each hint in turn leads to.
REFUSED = {
    "one name twice": ("date,x,x\n2020-01,1,2\n2020-02,3,4\n", [(1, 1, 2)] * 2),
    "a series on each row": ("id,V1,V2,V3,V4,V5,V6\nA,1,5,2,6,3,8\nB,9,2,7,4,4,5\n", [(2, 1, 12)]),
    "no times": ("rain,tmax\n1.5,2.5\n3.5,1.5\n2.5,0.5\n", [(1, 2, 6)]),
    "words": (valued(1.5, "won't say", 2, "-gone", 3, "$HOME", 4), [(1, 1, 4)]),
    "day or month": (dated(f"01/{m:02}/2020" for m in range(1, 13)), [(1, 1, 12)] * 2),
    "a point": (valued("1.234", "1.456"), [(1, 1, 2)] * 2),
    "no such day": (dated(["2020-02-27", "2020-02-28", "2020-02-30", "2020-02-29"]), [(1, 1, 3)]),
    "no time": (dated([*MONTHS[:3], "", *MONTHS[3:]]), [(1, 1, 12)]),
    "no site": ("site,date,x\nA,2020,1\nA,2021,1\n,2022,2\nB,2020,3\n", [(2, 1, 3)]),
    "two values": (dated([*MONTHS, "2020-03"]), [(1, 1, 12)]),
    "ten-day periods": (
        dated(f"{month}-{day}" for month in MONTHS for day in ("01", 11, 21)),
        [(1, 1, 36), (1, 1, 12)],
    ),
    "odd hours": (dated(f"2020-01-{time}" for time in CLOCK), [(1, 1, 7), (1, 1, 3)]),
    "a stray quarter": (
        dated([*(f"{y}-{m:02}" for y in range(2015, 2021) for m in (1, 4, 7, 10)), "2021-02"]),
        [(1, 1, 25)],
    ),
    "a water year": (
        "year,Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep\n2020" + ",1.5" * 12 + "\n",
        [(1, 1, 12)] * 3,
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_each_hint_in_a_refusal_works(load, hints, case):
    text, expected = REFUSED[case]
    with pytest.raises(InputError) as error:
        load(text)
    assert [size(load(text, **hint)) for hint in hints(str(error.value))] == expected, error.value


def crossed(header, first, second):
    rows = ((a, b, m) for a in first for b in second for m in MONTHS)
    return table(header, (f"{a},{b},{m},{n}.5" for n, (a, b, m) in enumerate(rows)))


# Each case: the text, words of the remark, and the sizes before and after its hint is followed.
REMARKED = {
    "wide": ("date,Aa,Bb\n2020-01,1,2\n2020-02,3,4\n", "guess", (2, 1, 4), (1, 2, 4)),
    "a label": (crossed("site,Qq,date,x", "AB", "xyz"), "guess", (2, 3, 72), (6, 1, 72)),
    "two labels": (crossed("Qq,W w,date,x", "AB", "xyz"), "'Qq' names", (2, 3, 72), (3, 2, 72)),
    "one label": (crossed("Qq,W,date,x", "AB", "x"), "guess", (2, 1, 24), (1, 2, 24)),
    "nested": (
        table("State,Qq,year,x", (f"{q[0]},{q},2020,1.5" for q in ("A1", "A2", "B1", "B2"))),
        "guess",
        (4, 1, 4),
        (2, 4, 4),
    ),
    "sources": (
        table("site,source,date,x", [*(f"A,old,{m},1" for m in MONTHS), "A,new,2020-12,2"]),
        "--duplicates",
        (1, 2, 13),
        (1, 1, 12),
    ),
    "zeros": (valued(51, 52, 0, 54, 55, 53, 57, 56), "zero", (1, 1, 8), (1, 1, 7)),
    "a total": (
        crossed("site,W,date,x", ["A", "B", "Total"], "x"),
        "totals",
        (2, 1, 24),
        (1, 1, 12),
    ),
    "two parts": (
        '{"a": [{"date": "2020-01", "x": 1}, {"date": "2020-02", "x": 2}],\n'
        '"b": [{"date": "2020", "y": 3}]}',
        "Parts",
        (1, 1, 2),
        (1, 1, 1),
    ),
}


@pytest.mark.parametrize("case", REMARKED)
def test_the_flag_for_the_other_reading_gives_it(load, hints, case):
    text, words, before, after = REMARKED[case]
    reading = load(text)
    [remark] = [remark for remark in reading.notes + reading.warnings if words in remark]
    assert size(reading) == before
    assert {size(load(text, **hint)) for hint in hints(remark)} == {after}, remark


def test_a_mistyped_time_in_a_frame_can_be_left_out(load):
    frame = pd.DataFrame({"date": pd.to_datetime([*MONTHS, "2202-01"]), "x": 1.5})
    with pytest.raises(InputError, match="--missing"):
        load(frame)
    assert size(load(frame, missing="2202-01-01")) == (1, 1, 12)


def test_every_column_and_row_is_accounted_for(load):
    names = ["No", "Site", "Zone", "lat", "Date", "Updated", "rain", "N obs", "Blank note", "flag"]
    names += [f"Label {letter}" for letter in "ABCDEFGHIJKLMNOPQRST"]
    labels = ",w" * 20
    rows = [f"{n},A,z,5.5,{m},2021-01-01,{n}.5,3,,ok{labels}" for n, m in enumerate(MONTHS, 1)]
    rows += [
        f"13,A,z,5.5,2021-01,2021-01-01,NA,3,,ok{labels}",
        "," * 29,
        f",,,,Total,,9,,,{labels}",
    ]
    notes = load(table(",".join(names), rows)).notes
    assert all(any(f"'{name}'" in note for note in notes) for name in names)
    assert "15 rows in all: 12 read, 1 with no value, 2 left out for the reasons given." in notes
    assert sum(note.startswith("Left out: 1 row") for note in notes) == 2
