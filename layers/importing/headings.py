"""What a column's name says about it, in the languages of the usual registries. All words are folded."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache

from ..text.words import folded


def _set(words: str) -> frozenset[str]:
    return frozenset(folded(words).split())


# Each system has its words for x and for y.
_AXES = {
    "degrees": (
        _set(
            "lon long lng longi longitude longitud longitudine longitudin längengrad laengengrad länge laenge lengtegraad "
            "lengdegrad længdegrad pituusaste długość dł délka dĺžka dužina dolžina hosszúság boylam ilguma garums "
            "pikkuskraad bujur kinh долгота довгота дължина μήκος λ lambda 经度 經度 経度 경도 ลองจิจูด طول الطول אורך"
        ),
        _set(
            "lat lati latitude latitud latitudine breitengrad breite breedtegraad breddegrad leveysaste szerokość "
            "szer šířka šírka širina szélesség enlem platuma platums laiuskraad lintang vĩ широта ширина πλάτος φ phi "
            "纬度 緯度 위도 ละติจูด عرض العرض רוחב"
        ),
    ),
    "compass": (
        _set("e east easting eastings rechtswert rechts rw ostwert ost öst est este leste oost itä oseast wschód"),
        _set("n north northing northings hochwert hoch hw nordwert nord norte noord pohjoinen osnrth północ"),
    ),
    # Latin, Cyrillic and Greek letters that look alike.
    "letters": (_set("x х χ"), _set("y у υ ψ")),
}
_OFTEN_MISSPELT = ("latitude", "longitude", "easting", "northing")
# The share of letters in common, which allows for a slip or two.
_LEAST_LIKENESS = 0.82
# What may stand beside those words without changing their sense.
_NEUTRAL = re.compile(
    r"[ck]o?ord\w*|wsp\w*|координат\w*|geo\w*|γεωγρ\w*|географ\w*|zemepis\w*|gps|wgs|etrs|utm|epsg|point|pos|position"
    r"|deg|degrees?|decimal|dd|dms|m|ft|wert|value|centroid|do|خط|קו|坐标|坐標|座標|좌표"
)
_JOINED = re.compile(
    r"(geo|gps|utm|coord|koord|point|pos)?(x|y|lat|lon|long|lng)(coord\w*|koord\w*|pos|utm|wgs|dd|坐标|坐標|座標|좌표)?"
)
_PAIRS = re.compile(r"(lat|latitude)(lon|long|lng|longitude)|(lon|long|lng|longitude)(lat|latitude)|(x)(y)")
_PLACE = re.compile(
    r"[ck]o?ord|wspolrz|souradn|координат|συντεταγ|坐标|坐標|座標|좌표|经纬|gps|geo|wkt|point|posi[tcz]|lo[ck]ali[sz]|location"
    r"|ubicacion|standort|konum|shape"
)
_DATE = re.compile(
    folded(
        r"\bdate|date\b|datum|\bdat[ao]\b|dato\b|\bdt\b|fecha|tarih|päivä|pvm|kuupäev|tanggal|ngày|дата|ημερομ|ημ νια|"
        r"saledt|\bepoch|\bunix|timestamp|yymm|mmdd|ddmm|"
        r"日期|日付|年月|日\b|时间|時点|일자|날짜|일\b|"
        r"תאריך|تاريخ|تاریخ|วันที่|"
        # These only on their own: income per year is no date.
        r"^(?:sale |dec |decimal )?(?:day|sold|when|time|year|jahr|rok|año|année|anno|год)"
        r"(?: sold| on| at| of sale| dec| decimal)?$"
    )
)
_AMOUNT = re.compile(
    folded(
        r"pri[cjx]|pre[cçzi][isozţ]|\bpre[țz]|pris\b|\bcen[ay]|cijena|hinta|\bhind|kaina|\bár\b|vételár|fiyat|harga|\bgiá\b|цена|"
        r"ціна|стоим|τιμή|τίμημα|价|價|価|가격|금액|מחיר|سعر|ราคา|valu?e|valor|wert|wartość|amount|cost|\brent|kwota|"
        r"area|size|surface|superfic|fläche|powierzch|площад|sqft|sqm"
    )
)
_CODE = re.compile(
    folded(
        r"(?:\b(?:id|nr|no|n°|number|code|kod|código|код|номер)|nummer|postcode|zipcode)$|^(?:id|kod|code|código|код)\b|"
        r"\b(?:zip|postal|plz|psč|cep|phone|tel|telefon\w*|apn|pin|uprn)\b|^(?:parcel|parcelle|parcela|działka|nr działki)$"
    )
)


@dataclass(frozen=True)
class AxisPair:
    """Two columns that are named as coordinates. `plain` names have no other words in them, unlike station_lat."""

    x: int
    y: int
    system: str
    plain: bool


def named_axes(names: Sequence[str]) -> list[AxisPair]:
    """Every pair of columns whose names differ as x does from y."""
    # By system and further words: the columns named as x, and those named as y.
    found: dict[tuple[str, tuple[str, ...]], tuple[list[int], list[int]]] = {}
    for number, name in enumerate(names):
        if meaning := axis_of(name):
            system, axis, rest = meaning
            found.setdefault((system, rest), ([], []))[axis].append(number)
    pairs = []
    for (system, rest), (xs, ys) in found.items():
        pairs += [AxisPair(x, y, system, plain=not rest) for x, y in zip(xs, ys)]
    return pairs


def axis_of(name: str) -> tuple[str, int, tuple[str, ...]] | None:
    """The system, 0 for x or 1 for y, and the other words of the name."""
    words = _words(name)
    for system, axes in _AXES.items():
        hits = [axis for axis in (0, 1) if axes[axis].intersection(words)]
        if hits:
            rest = tuple(word for word in words if not _NEUTRAL.fullmatch(word) and not _is_axis(word))
            return (system, hits[0], rest) if len(hits) == 1 else None
    return None


def named_order(name: str) -> tuple[str, bool] | None:
    """For a name with both coordinates, like lat-lon: the system, and whether y comes first."""
    words = _words(name)
    for system, axes in _AXES.items():
        order = [axis for word in words for axis in (0, 1) if word in axes[axis]]
        if len(set(order)) == 2:
            return system, order[0] == 1
    return None


def names_a_place(name: str) -> bool:
    return named_order(name) is not None or _says(_PLACE, name)


def names_a_date(name: str) -> bool:
    return _says(_DATE, name) and not names_an_amount(name) and not names_a_code(name)


def names_an_amount(name: str) -> bool:
    return _says(_AMOUNT, name)


def names_a_code(name: str) -> bool:
    return _says(_CODE, name)


def _is_axis(word: str) -> bool:
    return any(word in words for axes in _AXES.values() for words in axes)


def _says(pattern: re.Pattern[str], name: str) -> bool:
    return pattern.search(" ".join(_words(name))) is not None


@lru_cache(maxsize=4096)
def _words(name: str) -> tuple[str, ...]:
    """Parted at signs, at digits, at the capital of saleDate, and within xcoord or latlon."""
    words: list[str] = []
    for word in re.findall(r"(?:[^\W\d_]|[\u0e31-\u0e4e])+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]))):
        joined = _JOINED.fullmatch(word) or _PAIRS.fullmatch(word)
        words += filter(None, joined.groups()) if joined else [_respelled(word)]
    return tuple(words)


def _respelled(word: str) -> str:
    """Longtitude is a slip for longitude. The first letter must be right, as altitude is none for latitude."""
    if _is_axis(word):
        return word
    meant = [each for each in _OFTEN_MISSPELT if each[0] == word[:1]]
    return next(iter(get_close_matches(word, meant, 1, _LEAST_LIKENESS)), word)
