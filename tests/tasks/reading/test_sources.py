"""Every kind of source gives the same observations."""

import gzip
import io
import socket
import sqlite3
import threading
import zipfile
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest

from sitecast.conf.errors import InputError
from sitecast.conf.secrets import redact
from sitecast.tasks.reading import SourceUnavailable, as_frame, limits

FRAME = pd.DataFrame(
    {
        "site": ["007", "007", "NA", "NA"],
        "date": pd.to_datetime(["2020-01-01", "2020-02-01"] * 2),
        "rain": [1.234, 2.5, 3.0, 4.125],
    }
)
EXPECTED = {f"{s}|rain|{t:%Y-%m-%d}|{v:g}" for s, t, v in FRAME.itertuples(index=False)}
CSV = FRAME.to_csv(index=False).encode()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def write_xls(path):
    import xlwt

    book = xlwt.Workbook()
    sheet, style = book.add_sheet("data"), xlwt.easyxf(num_format_str="DD/MM/YY")
    for row, cells in enumerate([FRAME.columns, *FRAME.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, *([style] if column == 1 else []))
    book.save(path)


def write_netcdf(path):
    data = FRAME.rename(columns={"site": "station", "date": "time"}).set_index(["station", "time"])
    data.astype("float32").to_xarray().to_netcdf(path)


WRITERS = {
    "csv.gz": FRAME.to_csv,
    "csv.bz2": FRAME.to_csv,
    "csv.xz": FRAME.to_csv,
    "zip": lambda p: p.write_bytes(zipped({"a.csv": CSV, "Metadata.csv": "code,name\nA,b\n"})),
    "txt": lambda p: p.write_text(FRAME.to_string(index=False)),
    "parquet": FRAME.to_parquet,
    "indexed.parquet": FRAME.set_index("date").to_period("M").to_parquet,
    "jsonl": lambda p: FRAME.to_json(p, orient="records", lines=True, date_format="iso"),
    "json": lambda p: FRAME.to_json(p, orient="table", index=False),
    "xlsx": lambda p: FRAME.to_excel(p, startrow=3, startcol=2),
    "ods": lambda p: FRAME.to_excel(p, index=False),
    "xls": write_xls,
    "html.xls": lambda p: p.write_text(FRAME.to_html(index=False)),
    "nc": write_netcdf,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_formats(cells, tmp_path, suffix):
    WRITERS[suffix](path := tmp_path / f"rain.{suffix}")
    assert cells(path) == EXPECTED


@pytest.mark.parametrize("suffix", ["csv.gz", "zip", "parquet", "xlsx", "xls", "nc", "json"])
def test_truncated_files_are_refused(load, tmp_path, suffix):
    WRITERS[suffix](path := tmp_path / f"rain.{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="rain"):
        load(path)


def test_frames(cells):
    assert cells(FRAME) == EXPECTED
    assert cells(FRAME.astype({"site": "category"}).set_index(["site", "date"])) == EXPECTED
    assert cells(FRAME.pivot(index="date", columns="site", values=["rain"])) == EXPECTED
    frame = pd.DataFrame({"unique_id": [1.0, 1, 2], "ds": [1, 2, 1], "y": [1, 2, 3], "price": 9})
    assert cells(frame) == {"1|y|1|1", "1|y|2|2", "2|y|1|3"}


def test_tables_of_other_libraries(cells):
    import polars as pl
    import pyarrow as pa

    table = pa.Table.from_pandas(FRAME)
    polars = pl.from_arrow(table).with_columns(pl.col("date").cast(pl.Date))
    coded = polars.with_columns(
        pl.col("site").cast(pl.Categorical), pl.col("rain").cast(pl.Float32)
    )
    for source in (table, table.to_reader(), polars, coded):
        assert cells(as_frame(source)) == EXPECTED
    for wrong, cure in ((polars.lazy(), "collect"), (polars["rain"], "columns"), ([1, 2], "path")):
        with pytest.raises(InputError, match=cure):
            as_frame(wrong)


def test_standard_input(cells, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CSV))))
    assert cells("-") == EXPECTED


def test_sheets(cells, load, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Rain by month"]}).to_excel(book, sheet_name="Notes", index=False)
        for site, part in FRAME.groupby("site"):
            part.drop(columns="site").to_excel(book, sheet_name=site, index=False)
    with pytest.raises(InputError, match=r"'007', 'NA'.*--sheet"):
        load(path)
    assert cells(path, sheet="*") == EXPECTED
    assert cells(path, sheet="NA") == {"all|rain|2020-01-01|3", "all|rain|2020-02-01|4.125"}


def test_merged_headers(cells, tmp_path):
    import xlsxwriter

    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range("A1:E1", "Weather at two stations")
        sheet.merge_range("A2:A3", "Year")
        sheet.merge_range("B2:C2", "Cork")
        sheet.merge_range("D2:E2", "Birr")
        sheet.write_row("B3", ["Max", "Min", "Max", "Min"])
        sheet.write_row("A4", [2020, 1, 2, 3, 4])
        sheet.write_row("A5", [2021, 5, 6, 7, 8])
    found = cells(path)
    assert len(found) == 8
    assert {"Cork|Min|2020-01-01|2", "Birr|Max|2021-01-01|7"} <= found
    years = "Market,2020,,2021,\n,Q3,Q4,Q1,Q2\nPune,1,2,3,4\nAgra,5,6,7,8\n"
    assert "Agra|value|2021-04-01|8" in cells(years)


def test_a_file_per_site(cells, load, tmp_path):
    (folder := tmp_path / "rain").mkdir()
    for site, part in FRAME.groupby("site"):
        part.drop(columns="site").to_csv(folder / f"{site}.csv", index=False)
    (folder / "README.txt").write_text("Rain, in millimetres.\n")
    assert cells(folder) == cells(folder / "*.csv") == EXPECTED
    assert "README.txt" in load(folder).warnings[0]


def test_one_file_settles_the_date_order_of_another(cells, tmp_path):
    (tmp_path / "a.csv").write_text("date,x\n01/02/2020,1\n02/02/2020,2\n03/02/2020,3\n")
    (tmp_path / "b.csv").write_text("date,x\n13/02/2020,1\n14/02/2020,2\n")
    assert "a|x|2020-02-03|3" in cells(tmp_path)


def test_a_file_per_year(cells, tmp_path):
    for year in (2019, 2020):
        (tmp_path / f"cork_{year}.csv").write_text(f"date,x\n{year}-01,1\n{year}-02,2\n")
    assert {cell.partition("|")[0] for cell in cells(tmp_path)} == {"all"}


def test_database(cells, load, tmp_path):
    with closing(sqlite3.connect(tmp_path / "db")) as database:
        FRAME.to_sql("rain", database, index=False)
    url, query = f"sqlite:///{tmp_path}/db", "select * from rain where site != :site"
    assert cells(url, query=query, parameters={"site": "O'Hare"}) == EXPECTED
    for wrong in ("select * from snow", "delete from rain", query):
        with pytest.raises(InputError, match="--query"):
            load(url, query=wrong)
    assert cells(url, query="select * from rain") == EXPECTED


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        allowed = self.headers["Authorization"] == "Basic bWU6aHVudGVyMg=="
        self.send_response(int(self.path[1:4]) if allowed else 401)
        self.send_header("Content-Length", len(CSV) + ("cut" in self.path))
        self.end_headers()
        self.wfile.write(CSV)

    def log_message(self, *_):
        pass


def test_http(cells, load):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        url = f"http://me:hunter2@127.0.0.1:{server.server_port}/{{}}?token=hunter2"
        try:
            assert cells(url.format(200)) == EXPECTED
            for path, kind in [
                (404, InputError),
                (503, SourceUnavailable),
                ("200cut", SourceUnavailable),
            ]:
                with pytest.raises(InputError) as error:
                    load(url.format(path))
                assert error.type is kind
                assert "hunter2" not in str(error.value)
        finally:
            server.shutdown()


@pytest.mark.parametrize("scheme", ["http", "postgresql"])
def test_a_server_that_is_down(load, scheme):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(SourceUnavailable) as error:
            load(f"{scheme}://me:hunter2@127.0.0.1:{closed.getsockname()[1]}/x", query="select 1")
    assert "hunter2" not in str(error.value)


def test_s3(cells, load, monkeypatch):
    import s3fs
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
        bucket = s3fs.S3FileSystem(skip_instance_cache=True)
        bucket.mkdir("farm")
        bucket.pipe("farm/rain/all.csv", CSV)
        for path in ("rain/all.csv", "rain/", "rain/*.csv"):
            assert cells(f"s3://farm/{path}") == EXPECTED
        with pytest.raises(InputError, match="snow"):
            load("s3://farm/snow.csv")
    finally:
        server.stop()


@pytest.mark.parametrize(
    ("make", "what"),
    [
        (lambda: b"date,x\n2020," + b"1" * (limits.LINE_BYTES + 1), "line 2 has more than"),
        (lambda: (b"1," * (limits.COLUMNS + 1) + b"\n") * 2, "columns"),
        (lambda: gzip.compress(b"0" * 2**24) * 100, "unpacked"),
        (lambda: zipped({"a.csv": b"0" * (limits.FREE_BYTES + 1)}), "unpacked"),
        (lambda: b"[" * 100_000, "nested"),
    ],
)
def test_limits(load, make, what):
    with pytest.raises(InputError, match=what):
        load(make())


def test_a_stray_far_cell_is_refused(load, tmp_path):
    import xlsxwriter

    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "date")
        sheet.write("ZZ100000", 1)
    with pytest.raises(InputError, match="cells in a sheet"):
        load(path)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("at postgresql://me:p@s/s@db:5432/x.", "at postgresql://me:***@db:5432/x."),
        ("postgresql://me:12345@db/x", "postgresql://me:***@db/x"),
        ("'https://tok3n@host/a.csv'", "'https://***@host/a.csv'"),
        ("https://h/a?id=7&api_key=abc, then", "https://h/a?id=7&api_key=***, then"),
        ("https://h/a?X-Amz-Signature=ab%2F&sig=c", "https://h/a?X-Amz-Signature=***&sig=***"),
        ("mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3Dx", "mssql+pyodbc:///?odbc_connect=***"),
        ("http://h:80/npm/pkg@2/a.csv and me@example.org", None),
        ("https://h/a?start=2020-01-01T00:00&mail=me@example.org", None),
    ],
)
def test_redact(text, expected):
    assert redact(text) == (expected or text)
