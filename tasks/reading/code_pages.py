"""Guesses the code page of text that is not UTF-8, from as little as one name.

Detectors need sentences, and a table has a few names. So each page's reading is given a cost in
bits, low for the letters that its languages use most, and the cheapest wins.
"""

import re
import unicodedata
from collections.abc import Callable
from functools import cache

# The bits that say how seldom each page is met.
_LATIN = {"cp1252": 0, "cp1250": 4, "cp850": 6, "mac_roman": 7}
# Letters from the commonest down, and those bits.
_RUSSIAN = "оаеинрстлвкмдпугябыьзчйхжшцюіэщфёїєъ"
_ALPHABETS = {
    "cp1251": (_RUSSIAN, 1),
    "koi8_r": (_RUSSIAN, 6),
    "cp866": (_RUSSIAN, 5),
    "cp1253": ("αοιετνρσκηπςυμλίάόγέδήωχθύφβώξζψ", 4),
    "cp1255": ("יוהלרבתמאשנעםדקחפסכגטצןזךףץ", 5),
    "cp1256": ("اليمونرتبةعدسفهكقأحجشطصىخإزضغیکذثئظءآپچگ", 4),
    "cp874": ("านรอกเงมี่ยัลวิ้ดทสตะุปบคหแจพชขใูื็์ไโำภศึผธณญถซษฐฉฝฟ", 6),
}
# For each page of two-byte characters: the codes of its everyday ones, and of the rarer ones.
_IDEOGRAPHIC = {
    "gb18030": (range(0xB0A1, 0xD7FA), range(0xD8A1, 0xF7FF), 1),
    "cp932": (range(0x889F, 0x9873), range(0x989F, 0xEAA5), 1),
    "big5": (range(0xA440, 0xC67F), range(0xC940, 0xF9D6), 3),
    "cp949": (range(0xB0A1, 0xC8FF), range(0xCAA1, 0xFDFF), 3),
}
# The characters that the names of places and of columns are mostly made of.
_FREQUENT = frozenset(
    "省市县区镇村站点北京上海天津重庆广州深圳南西东安山河江湖川宁阳城都武汉杭苏沈长沙哈尔滨昆明福厦门"
    "兰贵郑济青岛连合肥石家庄太原乌鲁木齐拉萨春林吉辽黑龙浙云陕甘肃新疆蒙古徽台港澳德平化口"
    "日期时间年月温度降水雨量气价格销售额数值名称地产人均风速湿压最高低"
    "東県府道阪札幌仙横浜屋神戸岡広島沖縄那覇崎野田気価時観測縣區臺雄桃園竹蓮氣溫價"
    "서울부산대구인천광주전세종경기강원충청북남라상제수창포항여목춘릉안동성양평진해도시군읍면"
    "날짜일자지역점온량가격년월명측정소값평균최고저"
)
_SIGNS = "‰º°µ²³€£±·–—‘’“”…«»№§\N{NO-BREAK SPACE}"
_STRANGE = 16.0


def guess(sample: bytes) -> str:
    """The likeliest code page of these lines."""
    words = sorted(set(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\x7e\x80-\xff]*", sample)))[:400]
    costs: dict[str, float] = {}
    for page in [*_LATIN, *_ALPHABETS, *_IDEOGRAPHIC]:
        try:
            sample.decode(page)
            costs[page] = _cost([word.decode(page) for word in words], page)
        except UnicodeError:
            continue
    return min(costs, key=costs.__getitem__)


def _cost(words: list[str], page: str) -> float:
    price: Callable[[str, str], float]
    if page in _LATIN:
        price, total = _latin, float(_LATIN[page])
    elif page in _ALPHABETS:
        price, total = _letter, _ALPHABETS[page][1]
    else:
        price, total = _ideograph, _IDEOGRAPHIC[page][2]
    for word in words:
        total += sum(4.5 if c.isascii() else 6 if c in _SIGNS else price(c, page) for c in word)
        total += 10 * len(re.findall("[£²³€±”»…][a-z]|[a-z][„“‘«][a-z]", word))
        total += 6 * (page in _ALPHABETS and len(word) == 1) - 10 * (word in ("ºC", "ºF"))
        for run in re.findall(r"[^\W\d_]{2,}", word):
            foreign = sum(not c.isascii() for c in run)
            if page in _LATIN:
                # Accented letters seldom make up most of a word.
                total += 5 * max(0, 2 * foreign - len(run))
            elif foreign and re.search("[a-z]" if page in _IDEOGRAPHIC else "[A-Za-z]", run):
                total += 10
            if run.lower() != run.upper() and page not in _IDEOGRAPHIC:
                total += 0 if run.istitle() else 2 if run.islower() else 4 if run.isupper() else 12
    return total


def _latin(character: str, page: str) -> float:
    if not unicodedata.name(character, "").startswith("LATIN"):
        return _STRANGE
    return 10 if character in "ŒŸƒÿÐÞ" else 6


def _letter(character: str, page: str) -> float:
    rank = _ALPHABETS[page][0].find(character.lower())
    return _STRANGE if rank < 0 else 3.4 + 0.16 * rank


@cache
def _ideograph(character: str, page: str) -> float:
    everyday, rare, _ = _IDEOGRAPHIC[page]
    code, name = int.from_bytes(character.encode(page)), unicodedata.name(character, "")
    is_extension = page in ("gb18030", "cp949") and code % 256 < 0xA1
    if name.startswith(("FULLWIDTH", "IDEOGRAPHIC", "DEGREE")):
        return 9
    if page == "cp932" and name.startswith(("HIRAGANA", "KATAKANA")):
        return 7
    if code in everyday and not is_extension:
        return 8 if character in _FREQUENT else 13
    return 19 if code in rare and not is_extension else 24
