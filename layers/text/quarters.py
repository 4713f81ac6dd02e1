"""Quarters of a year, as registries and statistics offices write them."""

from __future__ import annotations

import re

from .words import folded

_QUARTER_WORDS = frozenset(
    folded(
        "q qu qr qt qtr qrt quarter quartal quart t tr tri trim trimestre trimester trimestrul trimestru k kw kv kvt "
        "kwartał kwartaal kvartal kvartaal kvartál čtvrtletí štvrťrok negyedév né çeyrek ç neljännes ketvirtis ketv "
        "ceturksnis triwulan kuartal quý к кв квартал тримесечие τρίμηνο 季 季度 四半期 분기"
    ).split()
)
_ORDINALS = (
    "1 01 i first premier primer primero primeiro primo erstes eerste pierwszy первый 一",
    "2 02 ii second deuxième segundo secondo zweites tweede drugi второй 二",
    "3 03 iii third troisième tercer tercero terceiro terzo drittes derde trzeci третий 三",
    "4 04 iv fourth quatrième cuarto quarto viertes vierde czwarty четвертый 四",
)
_NUMBERS = {word: number for number, words in enumerate(_ORDINALS, 1) for word in folded(words).split()}
# The endings of ordinals, and the words for 'of' and 'year'.
_FILLERS = frozenset(
    folded("st nd rd th er re e ème o ro do to de ste й ο of the del du di r roku г года год năm 年 년 第 제").split()
)
_TOKEN = re.compile(r"[0-9]+|四半期|季度?|분기|[年년第제一二三四]|[^\W\d_]+|[^-/.,:'_°() ]")
_YEAR = re.compile(r"[0-9]{2}|[0-9]{4}")


def year_and_quarter(text: str) -> tuple[str, int] | None:
    """Return the year's digits and the quarter's number, if the folded `text` has both, a word for quarter and no more.

    They may come in any order: 2021-T3, 3T2021, III kw. 2021, 2021年第3四半期.
    """
    tokens = [token for token in _TOKEN.findall(text) if token not in _FILLERS]
    figures = [token for token in tokens if token not in _QUARTER_WORDS]
    if len(tokens) != 3 or len(figures) != 2:
        return None
    # The shorter figure is tried as the quarter first, since 03 in Q1 03 is the year.
    figures.sort(key=len)
    for quarter, year in (figures, figures[::-1]):
        if quarter in _NUMBERS and _YEAR.fullmatch(year):
            return year, _NUMBERS[quarter]
    return None
