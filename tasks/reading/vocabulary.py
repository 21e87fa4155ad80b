"""What the names of columns and rows usually mean, in the main European languages."""

import re
import unicodedata
from functools import lru_cache

_MONTHS = (
    "january februari march april may june july august september october november december",
    "januari february maart april mei juni juli augustus september oktober november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
)
MONTHS = {
    name[:length]: number
    for names in _MONTHS
    for number, name in enumerate(names.split(), 1)
    for length in (3, 4, len(name))
    if name[:length] != "jui"
} | {"mrz": 3, "mrt": 3, "maerz": 3, "maj": 5}
# The short forms of these are too like other words, and codes of stations.
_WHOLE_MONTHS = (
    "januari februari maret april mei juni juli agustus september oktober november desember",
    "ocak subat mart nisan mayıs haziran temmuz agustos eylul ekim kasım aralık",
    "styczen luty marzec kwiecien maj czerwiec lipiec sierpien wrzesien pazdziernik listopad "
    "grudzien",
    "январь февраль март апрель маи июнь июль август сентябрь октябрь ноябрь декабрь",
)
MONTHS |= {name: n for names in _WHOLE_MONTHS for n, name in enumerate(names.split(), 1)}
MONTHS |= {"augusti": 8, "marts": 3}

YEAR = r"(?<!\d)(?:1[89]|20)\d\d(?=(?:[01]\d(?:[0-3]\d)?)?(?!\d))"

_PARTS = {
    "year": r"((calendar|crop|fiscal|financial|water|marketing|harvest|iso|obs) ?)?"
    r"(years?|yr|yyyy|yy|jahr|annee|an|ano|anio|anno|jaar|fy|wy|tahun|rok|год|年|年份|年度)",
    "quarter": r"quarter|qtr|quartal|trimestre|kwartaal|kvartal|квартал|季度|四半期",
    "month": r"months?|mon|mo|mm|mn|mth|monat|mois|mes|mese|maand|"
    r"meses|monate|bulan|miesiac|месяц|月|月份",
    "week": r"(iso |epi )?(week|wk)|woche|kw|semaine|semana",
    "day of year": r"doy|yday|jday|day of (the )?year|dayofyear|julian( day)?",
    "day": r"day|dy|dd|da|day of month|tag|jour|dia|giorno|dag|день|日",
    "hour": r"hour|hr|hh|hhmm|hour ending|stunde|heure|hora|uur",
    "minute": r"minute|mi",
}
_DATE = re.compile(
    r"\b(date|dates|datetime|timestamp|time|ds|datum|fecha|zeit|zeitstempel|yyyymm(dd)?|yearmonth|"
    r"tanggal|tarih|дата|日期|日付|年月日?)\b"
    r"|^(data|dt|period|periode|periodo|year month|valid)$"
)
_STEP = re.compile(r"t|step|time ?step|period|index|obs|observation|n|x")
# Earlier patterns are the better names for a site.
_SITES = (
    r"site|unique id",
    r"(site|station|stations|stn|estacion|estacao|stazione|gauge|well|sensor|logger|buoy|plot)s?"
    r"|.* station(?= (number|no|id|code|name))|staid|wmo",
    r"market|mandi|apmc|mercado|location|locality|place|city|town|ort|standort|store|farm|plant",
    r"district|county|municipality|subdivision|sub division|basin|zip|post ?code|postal code",
    r"state|province|province state|region|zone|division",
    r"country|country region|area|geo|ref area|reference area|entity|economy|pays|pais|land",
    r"name|id|ticker|symbol",
)
REGION_RANKS = (3, 4, 5)
_SITE_TAILS = ("", " name", " id", "id", " code", " no", " number", " nr")
_VARIABLE = re.compile(
    r"(variable|parameter|param|element|indicator|measure|metric|datatype|pollutant)s?( name)?"
)
_PRODUCT = re.compile(r"(commodity|item|product|crop|series|variety|grade|species)( name| id)?")
_VALUE = re.compile(r"value|y|obs value|observation value|data value|valor|valeur|wert")
_REMARK = re.compile(
    r"\b(flags?|[mqs]flag|notes?|comments?|remarks?|footnotes?|attributes?|status|qc|qa|qn|"
    r"^q \w{2}$|quality$|source|eor|weekday|day of week|dow|last updated?|updated)\b"
)
_COORDINATES = "lat|latitude|lon|long|lng|longitude|easting|northing"
_DESCRIPTOR = re.compile(
    rf"(station |site )?({_COORDINATES}|elev|elevation|altitude)|souid|"
    r".*\b(code|id|cd|iso\d?|fips|decimals)|(decimal|dec) (date|year)|scalar factor"
)
_ROW_NUMBER = re.compile(
    r"|unnamed 0|column 1|(s|sl|sr|serial|row|rec|record) ?(no|num|number|id)?|no|nr|index|id|"
    r"rownames|x|n|obs|level 0"
)
_SUMMARY = re.compile(
    r"((grand|sub|annual|yearly|monthly|overall|state|long term) ?)?"
    r"(totals?|totale|sum|summe|gesamt|insgesamt|average|avg|mean|mittel|moyenne|promedio)"
)
_STATISTIC = re.compile(
    r"\b(annual|ann|year|all|min|max|minimum|maximum|median|std|sd|stdev|count|normal|m ?13|"
    r"totals?|subtotal|sum|average|avg|mean|winter|spring|summer|autumn|djf|mam|jja|son|"
    r"s d|c v|change|growth)\b|^\d{4}13$"
)
_MEASURE = re.compile(
    r"\b(t ?(max|min|avg|mean|emp\w*)|t ?2 ?m|air ?t\w*|rain(fall)?|precip\w*|prcp|prec\w*corr|"
    r"snow|snwd|wind|wspd|wdir|gust|humidity|rh|pressure|sun(shine)?|radiation|evap\w*|dew\w*|frost|discharge|"
    r"flow|level|speed|prices?|quantity|arrivals?|volume|open|close|high|low|yield|production|"
    r"area|sales|demand|cases|deaths|rate|\w*gdp|cpi|unemp\w*|inflation|co ?2|pm ?(2|10|25)|"
    r"emissions?|anomaly|anom|trend|min|max|average|avg|mean|batt\w*|moisture|population)\b"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[°%/$€£₹²³].*|deg\w* ?[cfk]?|degrees.*|celsius|[cfkm]|[mck]m|in|inch(es)?|"
    r"[hk]?pa|mbar|mb|pp[mb]v?|days?|hours?|hrs?|h|s|kg|t|tonnes?|tons?|ha|knots?|kt|mph|volts?|"
    r"\d{4} ?= ?100|(rs|usd|eur|per|thousand|million|billion|lakh|crore|'?000)s?\.? .*|"
    r"usd|eur|inr|rs\.?|gbp|percent|index|units?|ts|rn|avg|smp|tot|utc|\d+[sdn]|[-=_ ]+|y+-m+.*",
    re.IGNORECASE,
)


# The words below only choose among columns that the cells have already shown to be needed or idle.
_PLACE = re.compile(
    r"\b(adm(in)? ?\d|dist|block|tehsil|taluka?|village|ward|parish|borough|prefecture|canton|"
    r"commune|comun[ae]|departe?ment|departamento|provin[cs]\w*|regi\w+|municip\w+|distrito|estado|"
    r"ciudad|cidade|ville|citta|localidad\w*|marche|mercato|markt|bazaa?r|pasar|\w*kreis|bezirk|"
    r"gemeinde|gemeente|kommune?|bundesland|stadt|kanton|messstelle|kabupaten|kecamatan|kota|"
    r"powiat|gmina|wojewodztwo|oblast|ilce|site|station|district|county|state|city|market|shop|"
    r"branch|outlet|port|airport|hospital|river|lake|reservoir|"
    r"город|регион|область|раион|станция)\b|[省市县県区站]|地点|地域"
)
_ASPECT = re.compile(
    r"\b(\w*type|kind|class|category|units?|currency|sex|gender|age|item|scenario|statistic|"
    r"commodity|product\w*|produ[ik]?to?|prodotto|denree|cultivo|cultur[ae]|crop|variety|variedad|"
    r"species|komodit\w+|ware|artikel|sorte|merkmal|tipo|unidade?|unite|einheit|indica\w+|"
    r"variab\w+|param\w+|element|товар|продукт|показатель)\b|品|指标|項目"
)
_PROVENANCE = re.compile(
    r"\b(sources?|origin|provider|provenance|agency|network|feed|dataset|release|vintage|version|"
    r"fuente|fonte|\w*quelle|herkunft|bron|sumber|источник)\b|来源|出典"
)
_INSTRUMENT = re.compile(
    r"poc|(instrument\w*|monitor|sampler|device|analy[sz]er|serial|method|mess ?gerat|gerate?|"
    r"appareil|capteur|equipo)( ?(no|nr|num|number|nummer))?|"
    r"(no?|nr|num|numero)( d[eu']?l?)? (instrument\w*|monitor|appareil|capteur|equipo|serie)"
)
_READINGS = (
    r"(obs|observa\w+|readings?|samples?|records?|measurements?|values|"
    r"mesures|medi[cd]\w+|muestras|datos|registros|mess\w+|werte|misure)"
)
_BOOKKEEPING = re.compile(
    rf".*\b{_READINGS} (count|cnt|percent|pct|used)|"
    rf"(n|no|nb|num|number|count|nombre|numero|anzahl|anz)( of| de| der| di| d)?( valid)? ?"
    rf"{_READINGS}( \w+)?|"
    r"n ?(days|valid|hours)|(valid|missing) (hours|days|count)|(hours|days) (valid|missing)|"
    r"(horas|dias|datos) valid[oa]s|.*\b(percent|pct|perc) ?(complete|valid|missing|capture)|"
    r".*\b(completeness|completude|completitud|vollstandigkeit|datenverfugbarkeit)\b.*|"
    r"data (capture|coverage|availability)|.* (max|min) hour|"
    r"(file|report|reporting|release|publication) (year|month)"
)
_PRICE = re.compile(
    r"\b(price\w*|prix|precios?|precos?|prezz[oi]|\w*preis|prijs|harga|цена)\b|价|価"
)
# The usual name for each hashtag of the Humanitarian Exchange Language, the narrower ones first.
_TAGS = (
    (r"#geo.*\+lat.*", "latitude"),
    (r"#geo.*\+lon.*", "longitude"),
    (r"#adm1.*", "state"),
    (r"#adm\d.*", "district"),
    (r"#loc(\+(?!type)\w+)*", "location"),
    (r"#country.*", "country"),
    (r"#item(\+(name|code))*", "item"),
    (r"#indicator\+name", "indicator"),
    (r"#date\+year", "year"),
    (r"#date\+month", "month"),
)


def folded(text: str) -> str:
    """Lower case, without accents."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in parts if not unicodedata.combining(c))


@lru_cache(maxsize=65536)
def plain(name: str) -> str:
    """A name's words, without a bracketed unit: "StationID (WMO)" gives "station id"."""
    bare = re.sub(r"(?<=.)[(\[][^()\[\]]*[)\]]", " ", name[:200])
    return " ".join(re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare))))


def time_part(name: str) -> str | None:
    """Which part of a time the name means, if any: "year", "month" and so on."""
    text = re.sub(r" (no|num|number|name)$", "", plain(name))
    return next((part for part, names in _PARTS.items() if re.fullmatch(names, text)), None)


def is_date(name: str) -> bool:
    return bool(_DATE.search(plain(name)))


def is_time(name: str) -> bool:
    return len(name) < 40 and (is_date(name) or time_part(name) is not None)


def is_step(name: str) -> bool:
    return bool(_STEP.fullmatch(plain(name)))


@lru_cache(maxsize=65536)
def site_rank(name: str) -> tuple[int, int] | None:
    """How good a name for the site column this is, the least being the best."""
    for rank, names in enumerate(_SITES):
        for order, tail in enumerate(_SITE_TAILS):
            if re.fullmatch(f"({names}){tail}", plain(name)):
                return rank, order
    return None


def is_variable(name: str) -> bool:
    return bool(_VARIABLE.fullmatch(plain(name)))


def is_product(name: str) -> bool:
    return bool(_PRODUCT.fullmatch(plain(name)))


def is_value(name: str) -> bool:
    return bool(_VALUE.fullmatch(plain(name)))


def is_remark(name: str) -> bool:
    return bool(_REMARK.search(plain(name)))


def is_descriptor(name: str) -> bool:
    """Whether numbers under this name describe the site or the row, as coordinates do."""
    return bool(_DESCRIPTOR.fullmatch(plain(name)))


def is_coordinate(name: str) -> bool:
    return bool(re.fullmatch(_COORDINATES, plain(name)))


def is_row_number(name: str) -> bool:
    return bool(_ROW_NUMBER.fullmatch(plain(name)))


def is_total(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(plain(label))) and label[0] not in "=@+"


def is_statistic(label: str) -> bool:
    """Whether a row with this text in place of a time summarises other rows."""
    if years := re.fullmatch(r"(\d{4}) (?:to )?(\d{4})", plain(label)):
        return int(years[2]) - int(years[1]) >= 4
    return is_total(label) or bool(_STATISTIC.search(plain(label)))


def is_measure(name: str) -> bool:
    return bool(_MEASURE.search(plain(name)))


def is_unit(text: str) -> bool:
    return len(text) < 40 and bool(_UNIT.fullmatch(text))


def is_place(name: str) -> bool:
    return site_rank(name) is not None or bool(_PLACE.search(plain(name)))


def is_aspect(name: str) -> bool:
    """Whether labels under this name say what is measured, not where."""
    named = is_variable(name) or is_product(name) or _ASPECT.search(plain(name))
    return bool(named) and site_rank(name) is None


def is_provenance(name: str) -> bool:
    return bool(_PROVENANCE.search(plain(name)))


def is_instrument(name: str) -> bool:
    return bool(_INSTRUMENT.fullmatch(plain(name)))


def is_bookkeeping(name: str) -> bool:
    """Whether numbers under this name say how a value was come by, as a count of readings does."""
    return is_instrument(name) or bool(_BOOKKEEPING.fullmatch(plain(name)))


def is_price(name: str) -> bool:
    return bool(_PRICE.search(plain(name)))


def is_rain(name: str) -> bool:
    return bool(re.search(r"\b(rain|precip|prcp|snow)", plain(name)))


def is_temperature(name: str) -> bool:
    return bool(re.search(r"\b(t ?(max|min|avg|mean|2 ?m)?|temp\w*|kelvin|dew\w*)\b", plain(name)))


def tag_meaning(tag: str) -> str:
    """The usual name for a tag such as "#adm1+name", or "" if it says nothing of the role."""
    tag = tag.lower().replace(" ", "")
    name = next((name for pattern, name in _TAGS if re.fullmatch(pattern, tag)), "")
    return f"{name} code" if name and re.search(r"\+(code|id)\b", tag) else name


def is_key(name: str) -> bool:
    """Whether the name is that of a kind of place or of thing measured."""
    return len(name) < 30 and (is_place(name) or is_aspect(name))


def is_season(label: str) -> bool:
    """Whether the label names a run of months, as "Dec–Jan–Feb" and "JJAS" do."""
    words = plain(label).split()
    if len(words) == 1:
        return 3 <= len(words[0]) <= 6 and words[0] in "jfmamjjasond" * 2
    return len({MONTHS[word] for word in words if word in MONTHS}) > 1
