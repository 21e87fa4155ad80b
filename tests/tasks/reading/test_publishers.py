"""Files laid out as publishers lay them out. The numbers in them are made up."""

import pytest

MONTHS = "JAN,FEB,MAR,APR,MAY,JUN,JUL,AUG,SEP,OCT,NOV,DEC"
TWELVE = ",".join(f"{month}.5" for month in range(1, 13))
PRICES = "Min Price (Rs./Quintal),Modal Price (Rs./Quintal)"

# Each case: the text, the number of values, and some of them.
CASES = {
    "climate data online": (
        """
        "STATION","NAME","LATITUDE","LONGITUDE","ELEVATION","DATE","PRCP","PRCP_ATTRIBUTES","TMAX"
        "USW001","O'HARE, IL US","41.9","-87.9","201.8","2020-01-01","0.0",",,W,2400","5.6"
        "USW001","O'HARE, IL US","41.9","-87.9","201.8","2020-01-02","1.5","T,,W,2400",""
        "USW002","MIDWAY, IL US","41.7","-87.7","186.5","2020-01-01","0.3",",,W,2400","6.1"
        """,
        5,
        ["USW001|PRCP|2020-01-02|1.5", "USW002|TMAX|2020-01-01|6.1"],
    ),
    "daily station file with no header": (
        """
        USW001,20200101,TMAX,56,,,W,2400
        USW001,20200101,PRCP,0,T,,W,2400
        USW001,20200102,TMAX,61,,,W,2400
        USW001,20200102,PRCP,15,,,W,2400
        USW002,20200102,PRCP,3,,,W,0700
        """,
        None,
        ["USW001|TMAX / column 4|2020-01-02|61"],
    ),
    "commented header over aligned columns": (
        """
        # Monthly means, 1958 to 2024
        # year  month  decimal  average  ndays
          1958    3   1958.2027   315.70   -1
          1958    4   1958.2877   -99.99   12
          1958    5   1958.3699   317.51   13
        """,
        None,
        ["all|average|1958-05-01|317.51"],
    ),
    "decimal date beside year and month": (
        """
        # Use of these data implies an agreement
        year,month,decimal date,average
        1958,3,1958.2027,315.70
        1958,4,1958.2877,317.45
        """,
        2,
        ["all|average|1958-04-01|317.45"],
    ),
    "climate index": (
        f"""
         2020 2021
         2020 {TWELVE.replace(",", "  ")}
         2021 1.0 2.0 {" -99.99" * 10}
          -99.99
          Index from the centre, version 5
        """,
        14,
        ["all|value|2020-12-01|12.5", "all|value|2021-02-01|2"],
    ),
    "power daily": (
        """
        -BEGIN HEADER-
        Dates (month/day/year): 01/01/2020 through 01/03/2020
        Location: Latitude  28.6   Longitude 77.2
        T2M             Temperature at 2 Meters (C)
        -END HEADER-
        YEAR,DOY,T2M,PRECTOTCORR
        2020,59,11.2,0.0
        2020,60,12.3,0.4
        2020,61,-999,-999
        """,
        4,
        ["all|T2M|2020-02-29|12.3"],
    ),
    "power hourly": (
        "YEAR,MO,DY,HR,T2M\n2020,1,1,22,5.5\n2020,1,1,23,5.1\n2020,1,2,0,4.9\n",
        3,
        ["all|T2M|2020-01-01T23:00:00|5.1"],
    ),
    "power monthly": (
        f"PARAMETER,YEAR,{MONTHS},ANN\nT2M,2020,{TWELVE},7\nRH2M,2020,{TWELVE},7\n",
        24,
        ["all|RH2M|2020-03-01|3.5"],
    ),
    "fred": (
        "observation_date,DGS10\n2024-01-04,3.99\n2024-01-05,4.05\n2024-01-08,.\n2024-01-09,4.02\n",
        3,
        ["all|DGS10|2024-01-09|4.02"],
    ),
    "world bank": (
        """
        "Data Source","World Development Indicators",

        "Last Updated Date","2024-06-28",

        "Country Name","Country Code","Indicator Name","Indicator Code","1960","1961","1962",
        "Aruba","ABW","Cereal yield","AG.YLD","","","1200.5",
        "Morocco","MAR","Cereal yield","AG.YLD","","407.5","953.1",
        "Namibia","NAM","Cereal yield","AG.YLD","","","",
        """,
        3,
        ["Morocco|Cereal yield|1961-01-01|407.5"],
    ),
    "databank": (
        """
        Series Name,Series Code,Country Name,Country Code,2000 [YR2000],2001 [YR2001]
        GDP,NY.GDP,Chad,TCD,1.5,..
        GDP,NY.GDP,Mali,MLI,2.5,2.6
        CPI,FP.CPI,Chad,TCD,7,8
        ,,,,,
        Data from database: World Development Indicators,,,,,
        Last Updated: 06/28/2024,,,,,
        """,
        5,
        ["Chad|CPI|2001-01-01|8"],
    ),
    "faostat": (
        """
        Domain,Area Code,Area,Element Code,Element,Item Code,Item,Year Code,Year,Unit,Value,Flag
        Crops,"004",Afghanistan,5412,Yield,"0111",Wheat,2020,2020,kg/ha,1943.4,A
        Crops,"004",Afghanistan,5412,Yield,"0111",Wheat,2021,2021,kg/ha,2127.2,E
        Crops,"004",Afghanistan,5412,Yield,"0113",Rice,2020,2020,kg/ha,2980,A
        Crops,"356",India,5510,Production,"0113",Rice,2020,2020,t,186500000,A
        """,
        4,
        [
            "Afghanistan|Yield / Wheat|2021-01-01|2127.2",
            "India|Production / Rice|2020-01-01|186500000",
        ],
    ),
    "faostat bulk": (
        """
        Area Code,Area,Element,Unit,Y1961,Y1961F,Y1961N,Y1962,Y1962F,Y1962N
        2,Afghanistan,Yield,kg/ha,1022,A,,973.5,E,
        3,Albania,Yield,kg/ha,773,A,,,M,
        """,
        3,
        ["Afghanistan|Yield|1962-01-01|973.5"],
    ),
    "eurostat tsv": (
        "freq,unit,geo\\TIME_PERIOD\t2020-01 \t2020-02 \t2020-03 \n"
        "M,I15,AT\t107.6 \t107.8 p\t: \nM,I15,BE\t108.1 b\t: c\t108.9 \n",
        4,
        ["AT|value|2020-02-01|107.8"],
    ),
    "sdmx": (
        """
        DATAFLOW,LAST UPDATE,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG
        ESTAT:X(1.0),17/07/24 11:00:00,Q,I15,AT,2020-Q1,107.6,
        ESTAT:X(1.0),17/07/24 11:00:00,Q,I15,AT,2020-Q2,107.9,p
        ESTAT:X(1.0),17/07/24 11:00:00,Q,I15,BE,2020-Q1,108.1,
        """,
        3,
        ["AT|OBS_VALUE|2020-04-01|107.9"],
    ),
    "mandi prices": (
        f"""
        Sl no.,District Name,Market Name,Commodity,Variety,{PRICES},Price Date
        1,Nashik,Lasalgaon,Onion,Red,900,"1,450",02 Jan 2023
        2,Nashik,Lasalgaon,Onion,Red,800,"1,400",03 Jan 2023
        3,Nashik,Lasalgaon,Onion,White,700,950,03 Jan 2023
        4,Pune,Pune,Onion,Red,600,"1,100",02 Jan 2023
        """,
        8,
        ["Lasalgaon|Red / Modal Price (Rs./Quintal)|2023-01-03|1400"],
    ),
    "logger": (
        """
        "TOA5","Field7","CR1000","1234","CR1000.Std.32","CPU:met.CR1","5678","Hourly"
        "TIMESTAMP","RECORD","BattV_Min","AirTC_Avg"
        "TS","RN","Volts","Deg C"
        "","","Min","Avg"
        "2020-06-01 23:00:00",417,12.9,14.2
        "2020-06-01 24:00:00",418,12.8,"NAN"
        "2020-06-02 01:00:00",419,12.8,13.1
        """,
        5,
        ["all|BattV_Min|2020-06-02T00:00:00|12.8"],
    ),
    "logger with a twelve-hour clock": (
        """
        "Plot Title: 2045"
        "#","Date Time, GMT+01:00","Temp, °C (LGR S/N: 2045)","Coupler Attached"
        1,06/13/20 11:00:00 PM,14.230,Logged
        2,06/14/20 12:00:00 AM,13.846,
        3,06/14/20 01:00:00 AM,13.173,
        """,
        3,
        ["all|Temp, °C (LGR S/N: 2045)|2020-06-14T00:00:00|13.846"],
    ),
    "a table about the site above the data": (
        """
        latitude,longitude,elevation,utc_offset_seconds,timezone
        52.52,13.42,38.0,0,GMT

        time,temperature_2m (°C)
        2020-01-01T00:00,1.2
        2020-01-01T01:00,0.9
        """,
        2,
        ["all|temperature_2m (°C)|2020-01-01T01:00:00|0.9"],
    ),
    "stream gauge": (
        "# Provisional data\nagency_cd\tsite_no\tdatetime\t00060_00003\t00060_00003_cd\n"
        "5s\t15s\t20d\t14n\t10s\nUSGS\t01646500\t2020-01-01\t9180\tA\n"
        "USGS\t01646500\t2020-01-02\t9870\tA:e\n",
        2,
        ["01646500|00060_00003|2020-01-02|9870"],
    ),
    "german weather service": (
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor\n   44;2020010123;  3;  1.5;eor\n"
        "   44;2020010200;  3;-999;eor\n   44;2020010201;  3;  0.7;eor\n",
        2,
        ["44|TT_TU|2020-01-02T01:00:00|0.7"],
    ),
    "dutch weather service": (
        "# BRON: KNMI\n# TG = mean (0.1 C)\n\n# STN,YYYYMMDD,   TG\n\n"
        "  260,20200101,    8\n  260,20200102,   39\n  380,20200101,     \n",
        2,
        ["260|TG|2020-01-02|39"],
    ),
    "years, quarters and months in one column": (
        '"Title","CPI"\n"CDID","D7BT"\n"Release date","17-07-2024"\n"2020","108.7"\n'
        '"2020 Q1","108.5"\n"2020 JAN","108.2"\n"2020 FEB","108.6"\n"2020 MAR","108.6"\n',
        3,
        [],
    ),
    "labour statistics": (
        "series_id,year,period,value\nCU01,2020,M11,260.2\nCU01,2020,M12,260.5\n"
        "CU01,2020,M13,258.8\nCU01,2021,M01,261.6\n",
        3,
        [],
    ),
    "commodity sheet": (
        """
        Commodity Price Data,,
        monthly prices in nominal US dollars,,
        ,Maize,Sorghum
        ,($/mt),($/mt)
        1960M01,45,…
        1960M02,44,39
        """,
        3,
        ["Sorghum|value|1960-02-01|39"],
    ),
    "tickers under measures": (
        "Price,Close,Close,Open,Open\nTicker,KC,ZW,KC,ZW\nDate,,,,\n"
        "2024-01-02,1.5,2.5,3.5,4.5\n2024-01-03,5.5,6.5,7.5,8.5\n",
        8,
        ["ZW|Open|2024-01-03|8.5"],
    ),
    "a column per day": (
        "station,year,month," + ",".join(map(str, range(1, 32))) + "\n"
        "007,2021,2," + ",".join(["1.5"] * 28 + ["-99.9"] * 3) + "\n",
        28,
        ["007|value|2021-02-28|1.5"],
    ),
    "a row per day and a column per month": (
        f"Year,Day,{MONTHS}\n2021,27,{TWELVE}\n2021,28,{TWELVE}\n2021,29,1,,3,4,5,6,7,8,9,10,11,12\n",
        35,
        ["all|value|2021-03-29|3"],
    ),
    "a row per month and a column per year": (
        "Month,2020,2021\nJanuary,1,3\nFebruary,2,4\nTotal,3,7\n",
        4,
        ["all|value|2021-02-01|4"],
    ),
    "crop years": (
        "State,2010-11,2011-12,2012-13\nPunjab,1,2,3\nBihar,4,5,6\nTotal,5,7,9\n",
        6,
        ["Bihar|value|2011-01-01|5"],
    ),
    "financial years by month": (
        "Year,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Jan,Feb,Mar\n"
        f"2019-20,{TWELVE}\n2020-21,{TWELVE}\n",
        24,
        ["all|value|2020-01-01|10.5", "all|value|2020-04-01|1.5"],
    ),
    "written by R": (
        '"date" "rain"\n"1" "2020-01-01" 1.5\n"2" "2020-01-02" NA\n"3" "2020-01-03" 0\n',
        2,
        ["all|rain|2020-01-03|0"],
    ),
    "blank cells in aligned columns": (
        """
        Station     Date         Rain   Tmax
        New York    2020-01-01    1.5   10.2
        New York    2020-01-02          11.3
        Boston      2020-01-01    2.5
        Boston      2020-01-02    0.5    9.9
        """,
        6,
        ["New York|Tmax|2020-01-02|11.3", "Boston|Rain|2020-01-01|2.5"],
    ),
    "a site and a year written once": (
        "District,Year,Month,Yield\nPune,2020,Nov,1\n,,Dec,2\n,2021,Jan,3\nSatara,2020,Nov,4\n,,Dec,5\n",
        5,
        ["Pune|Yield|2021-01-01|3", "Satara|Yield|2020-12-01|5"],
    ),
    "date and clock apart": (
        "Datum;Uhrzeit;Temperatur\n01.02.2020;23:30;1,5\n02.02.2020;00:00;-0,5\n02.02.2020;00:30;2\n",
        3,
        ["all|Temperatur|2020-02-02T00:00:00|-0.5"],
    ),
    "numbered stores": (
        "shop,week,sold\n" + "".join(f"{s},{w},{s * w}\n" for s in (1, 2) for w in (1, 2, 3)),
        6,
        ["2|sold|3|6"],
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES)
def test_reads_with_no_flag(cells, case):
    text, count, some = CASES[case]
    found = cells(text)
    assert set(some) <= found, sorted(found)
    assert count in (None, len(found)), sorted(found)


@pytest.mark.parametrize(
    ("name", "value", "frequency", "sites", "count"),
    [
        ("weekly_in_situ_co2_mlo.csv", [], "weekly", 1, 3403),
        ("gistemp_monthly.csv", [], "monthly", 1, 1731),
        ("india_rainfall.csv", [], "monthly", 36, 49322),
        ("onion_markets.csv", ["priceMod"], "monthly", 180, 11682),
        ("met_office/*.txt", ["tmax"], "monthly", 3, 2026 + 1091 + 579),
        ("global_temperature_change.csv", [], "annual", 1, 144),
        ("nile_minima.csv", [], "annual", 1, 663),
        ("campylobacter.csv", [], "integer", 1, 140),
    ],
)
def test_real_files(load, shared, name, value, frequency, sites, count):
    reading = load(shared / "data" / name, value=value)
    assert reading.frequency.name == frequency
    assert reading.observations["site"].nunique() == sites
    assert len(reading.observations) == count
    assert not reading.warnings


def test_bundled_files(load, examples):
    wind = load(examples / "irish_wind.csv").observations
    assert (wind["site"].nunique(), list(wind["variable"].unique())) == (12, ["value"])
    macro = load(examples / "us_macro.csv").observations
    assert (list(macro["site"].unique()), macro["variable"].nunique()) == (["all"], 6)
    assert set(load(examples / "us_macro.csv", value="CPI").observations["variable"]) == {"cpi"}
