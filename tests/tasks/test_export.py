"""Exported tables keep users' text as text."""

import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.publishing.export import write_table
from sitecast.tasks.reading import read

MONTHLY = Frequency("month")
PLAIN = ["007", "NA", "../x", "<script>", "O'Hare", 'a, "b"', "Łódź", "-12", "http://a.b"]
FORMULAS = ["=1+1", "+A1", "-1+A1", "@SUM(A1)"]
SITES = PLAIN + FORMULAS
FRAME = pd.DataFrame(
    {
        "site": pd.Categorical(SITES),
        "time": np.full(len(SITES), "1659-02", "M8[s]"),
        "value": -np.arange(1, len(SITES) + 1) / 4,
    }
)


def test_csv_marks_what_a_spreadsheet_would_run(tmp_path):
    write_table(FRAME.assign(**{"=x": np.nan}), path := tmp_path / "out.csv", MONTHLY)
    header, *rows = csv.reader(path.read_text("utf-8").splitlines())
    assert header == ["site", "time", "value", "'=x"]
    assert [row[0] for row in rows] == PLAIN + [f"'{text}" for text in FORMULAS]
    assert rows[0] == ["007", "1659-02-01", "-0.25", ""]


def test_xlsx_holds_text_cells(tmp_path):
    write_table(FRAME, path := tmp_path / "out.xlsx", MONTHLY)
    sites, times, values = openpyxl.load_workbook(path).active.iter_cols(min_row=2)
    assert [(c.value, c.data_type, c.hyperlink) for c in sites] == [(s, "s", None) for s in SITES]
    assert {cell.value for cell in times} == {"1659-02-01"}
    assert [cell.value for cell in values] == list(FRAME["value"])


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_an_export_reads_back(tmp_path, suffix):
    write_table(FRAME, path := tmp_path / f"out.{suffix}", MONTHLY)
    found = read(str(path), ReadSettings()).observations
    assert found[list(FRAME)].astype({"site": str}).equals(FRAME.astype({"site": str}))


@pytest.mark.parametrize(
    ("name", "message"),
    [("out.txt", "ends in"), ("folder.csv", "is a folder"), ("file/out.csv", "is a file")],
)
def test_bad_destinations(tmp_path, name, message):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        write_table(FRAME, tmp_path / name, MONTHLY)


def test_too_many_rows_for_a_sheet_leave_the_old_file(tmp_path):
    (path := tmp_path / "out.xlsx").write_text("old")
    with pytest.raises(InputError, match="do not fit"):
        write_table(pd.DataFrame({"value": np.zeros(2**20)}), path, MONTHLY)
    assert path.read_text() == "old"
