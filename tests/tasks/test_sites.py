import numpy as np
import pytest

from sitecast.conf.errors import InputError
from sitecast.conf.sites import SiteSettings
from sitecast.tasks.panel.sites import load_sites

CHAIN = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


@pytest.fixture
def load(tmp_path):
    def load(setting, text, names="abc", suffix=".csv", encoding="utf-8"):
        path = tmp_path / f"file{suffix}"
        path.write_text(text, encoding=encoding)
        return load_sites(SiteSettings(**{setting: path}), list(names))

    return load


def test_no_files():
    sites, warnings = load_sites(SiteSettings(), ["a", "b"])
    assert (sites.names, sites.coordinates, sites.links, warnings) == (["a", "b"], None, [], [])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_sites_file_as_a_spreadsheet_saves_it(load, encoding):
    text = "Station;LAT (°);Lng;zone;height\nNA;52,5;8,25 W;01;10\n007;-3;350;02;\nold;1;1;03;5\n"
    sites, warnings = load("sites", text, ["007", "NA", "new", "007"], encoding=encoding)
    expected = [[-3, -10], [52.5, -8.25], [np.nan, np.nan], [-3, -10]]
    np.testing.assert_array_equal(sites.coordinates, expected)
    assert list(sites.attributes["zone"]) == ["02", "01", "", "02"]
    np.testing.assert_array_equal(sites.attributes["height"], [np.nan, 10, np.nan, np.nan])
    assert "lacks: old" in warnings[0] and "no coordinates for: new" in warnings[1]


@pytest.mark.parametrize(
    ("setting", "text", "suffix"),
    [
        ("neighbours", "site,neighbour\nc,b\na,b\n", ".csv"),
        ("neighbours", "a,b\nb,a,c\nc,b\n", ".csv"),
        ("neighbours", "0 4 map id\nc 1\nb\nd 0\n\nb 2\na c\na 1\nb\n", ".gal"),
        ("weights", ",c,a,b\nb,1,1,0\na,0,0,1\nc,0,0,1\n", ".csv"),
    ],
)
def test_links_are_matched_by_name(load, setting, text, suffix):
    sites, warnings = load(setting, text, suffix=suffix)
    assert [matrix.toarray().tolist() for matrix in sites.links] == [CHAIN]
    assert not warnings


def test_given_orders_and_isolated_sites(load):
    sites, warnings = load("neighbours", "site,neighbour,order\na,b,1\na,c,2\na,x,1\n", "abcd")
    assert [matrix.nnz for matrix in sites.links] == [2, 2] and sites.links[1][0, 2] == 1
    assert "lacks: x" in warnings[0] and "no neighbours for: d" in warnings[1]


@pytest.mark.parametrize(
    ("setting", "text", "message"),
    [
        ("sites", "", "is empty"),
        ("sites", "site,lat\na,1\n", "line 1: name the columns"),
        ("sites", "site,lat,lon\na,1,2\nb,120,3\n", "line 3: '120' is not a latitude"),
        ("sites", "site,lat,lon\na,1,2\na,2,3\n", "line 3: the site 'a' is also at"),
        ("sites", "site,lat,lon\nx,1,2\n", "none of its sites"),
        ("neighbours", "site,neighbour,order\na,b,first\n", "line 2: an order"),
        ("weights", "0,1\n1,0\n", "names the same sites"),
        ("weights", ",a,b\na,0,-1\nb,1,0\n", "line 2: '-1' is not a weight"),
    ],
)
def test_bad_files_name_the_place(load, setting, text, message):
    with pytest.raises(InputError, match=message):
        load(setting, text)


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        load_sites(SiteSettings(sites=tmp_path / "none.csv"), ["a"])
