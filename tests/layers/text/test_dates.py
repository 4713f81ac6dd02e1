import datetime
import random

import numpy as np
import pytest

from krig.core.data.dates import calendar_days
from krig.layers.text.dates import DATE_PART_ORDERS, has_time_of_day, is_period, read_dates
from krig.layers.text.reading import Ambiguous

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = DATE_PART_ORDERS


def days(*texts, order=None):
    return calendar_days(read_dates(texts, "date", order).values).astype(str).tolist()


@pytest.mark.parametrize(
    "text",
    ["2017-01-23", "2017/1/23", "23.01.2017", "1/23/2017", "23-01-17", "23. 1. 2017", "2017. 01. 23.", "23.01.2017 r."]
    + ["20170123", "23012017", "20170123.0", "20170123T000000", "20170123143000", "42758", "42758,6", "2017.0616"]
    + ["2017-01-23T14:30:00.000Z", "2017-01-23 14:30:00+02", "1/23/2017 2:30:00 PM", "23.01.2017  14:30", "'2017-01-23"]
    + [
        "23 Jan 2017",
        "23-Jan-17",
        "23JAN2017:00:00:00",
        "January 23rd, 2017",
        "Monday, January 23, 2017",
        "2017-Jan-23",
    ]
    + ["23. Januar 2017", "23 janv. 2017", "23 de enero de 2017", "23 stycznia 2017", "23 января 2017 г.", "23 I 2017"]
    + [
        "2017. január 23.",
        "23 Ιανουαρίου 2017",
        "23 Ocak 2017",
        "2017年1月23日",
        "2017년 1월 23일",
        "２０１７/１/２３",
    ],
)
def test_a_day_is_read_however_it_is_written(text):
    assert days(text) == ["2017-01-23"] and not is_period(text)


@pytest.mark.parametrize(
    "text",
    ["2017-05", "5/2017", "05.2017", "201705", "2017.05", "May 2017", "May-17", "2017Q2", "Q2 2017", "2017年5月"],
)
def test_a_month_or_quarter_stands_for_its_middle(text):
    assert days(text) == ["2017-05-15"] and is_period(text)


@pytest.mark.parametrize(
    "text",
    ["2017-02-29", "31/04/2017", "0000-00-00", "9999-12-31", "12 May Street 2017", "5x20", "17-Jan", "95", "soon"],
)
def test_what_is_no_date_is_unreadable(text):
    assert read_dates([text], "date").unreadable.all()


def test_one_cell_settles_its_column():
    assert days("03/04/2020", "25/04/2020") == ["2020-04-03", "2020-04-25"]
    assert days("03/04/2020", "04/25/2020") == ["2020-03-04", "2020-04-25"]
    assert days("03/04/20", "25/04/20") == ["2020-04-03", "2020-04-25"]
    assert days("98/04/03", "03/04/03", "25/04/03") == ["1998-04-03", "2003-04-03", "2025-04-03"]


def test_a_column_in_doubt_names_the_parameter_that_settles_it():
    with pytest.raises(Ambiguous, match="03/04/2020 could be day first or month first: set DATE_ORDER"):
        days("01/01/2020", "03/04/2020")
    with pytest.raises(Ambiguous, match="day first or year first"):
        days("17/01/03", "17/02/21")
    assert [days("03/04/05", order=order)[0] for order in DATE_PART_ORDERS] == [
        "2005-04-03",
        "2005-03-04",
        "2003-04-05",
    ]


def test_the_column_tells_what_its_digits_and_words_mean():
    assert days("201203", "201211") == ["2012-03-15", "2012-11-15"]
    assert days("201203", "250403", "30403", order=DAY_FIRST) == ["2003-12-20", "2003-04-25", "2003-04-03"]
    assert read_dates(["2017", "2018"], "date").values.tolist() == [2017.5, 2018.5]
    assert read_dates(["2017", "2017.03", "2017.25"], "date").values.tolist() == [2017, 2017.03, 2017.25]
    assert days("3 listopada 2017", "3 grudnia 2017")[0] == "2017-11-03"
    assert days("3. listopada 2017.", "3. prosinca 2017.")[0] == "2017-10-03"


def test_a_time_of_day_is_told_from_midnight():
    assert all(
        map(has_time_of_day, ["2017-01-23 14:30", "20170123T000100", "20170123143000", "42758.5", "1/2/17 12:00 PM"])
    )
    assert not any(
        map(has_time_of_day, ["2017-01-23 00:00:00", "20170123T000000", "42758.0", "1/2/17 12:00:00 AM", "2017.5"])
    )


FORMS = {
    DAY_FIRST: ["%d/%m/%Y", "%d.%m.%Y %H:%M", "%d-%m-%Y", "%d%m%Y", "%d-%b-%y", "%d %B %Y"],
    MONTH_FIRST: ["%m/%d/%Y", "%m-%d-%Y", "%m%d%Y", "%b %d, %Y", "%A, %B %d, %Y"],
    YEAR_FIRST: ["%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%Y-%m-%dT%H:%M:%S"],
}


@pytest.mark.parametrize("seed", range(5))
def test_fuzzed_columns_come_back_exactly_or_are_asked_about(seed):
    generator, asked = random.Random(seed), 0
    for _ in range(300):
        order = generator.choice(DATE_PART_ORDERS)
        form = generator.choice(FORMS[order])
        dates = [datetime.date(1960, 1, 1) + datetime.timedelta(generator.randrange(30_000)) for _ in range(3)]
        texts, expected = [date.strftime(form) for date in dates], list(map(str, dates))
        assert days(*texts, order=order) == expected, texts
        try:
            assert days(*texts) == expected, texts
        except Ambiguous:
            asked += 1
    assert asked < 30


@pytest.mark.parametrize("seed", range(5))
def test_fuzzed_junk_never_fails_and_gives_only_real_years(seed):
    generator = random.Random(seed)
    pieces = [*"0123456789" * 2, *"-/. :,TQ²٣年月\0\n", "2017", "12", "00", "may", "iv", "pm", "r.", "\udc80", "፩"]
    texts = ["".join(generator.choices(pieces, k=generator.randint(0, 8))) for _ in range(4000)]
    years = read_dates(texts, "date", DAY_FIRST).values
    known = years[~np.isnan(years)]
    assert len(known) > 20 and known.min() >= 1800 and known.max() < 2200


@pytest.mark.parametrize(
    "spell",
    [
        "{:.3f}".format,
        "{:.2f}".format,
        "{:,.3f}".format,
        repr,
        lambda year: f"{year:.3f}".replace(".", ","),
        lambda year: f"{round(year, 3):g}" if year % 1 == 0 else f"{year:.8f}"[:8],
        lambda year: repr(float(np.float32(year))),
    ],
    ids=["rounded", "two decimals", "grouped", "in full", "comma", "cut off", "single precision"],
)
def test_decimal_years_that_count_months_fall_in_those_months(spell):
    months = range(2011 * 12 + 8, 2013 * 12 + 8)
    assert days(*(spell(month / 12) for month in months)) == [f"{each // 12}-{each % 12 + 1:02}-15" for each in months]


def test_decimal_years_that_count_days_or_quarters_keep_their_value():
    for texts in ([f"{2017 + day / 365:.3f}" for day in range(0, 365, 7)], ["2017.25", "2017.50", "2017.75"]):
        assert read_dates(texts, "date").values.tolist() == list(map(float, texts))


def test_october_may_have_lost_its_zero():
    assert days("2017.09", "2017.1", "2017.11") == ["2017-09-15", "2017-10-15", "2017-11-15"]


SOLD = [datetime.date(2016, 1, 2) + datetime.timedelta(11 * number) for number in range(40)]


@pytest.mark.parametrize(
    ("order", "other", "spelling"), [(DAY_FIRST, MONTH_FIRST, "%d/%m/%Y"), (MONTH_FIRST, DAY_FIRST, "%m.%d.%y")]
)
@pytest.mark.parametrize(
    "stored", [str, lambda day: str((day - datetime.date(1899, 12, 30)).days)], ids=["iso", "serial"]
)
def test_dates_that_a_spreadsheet_half_converted(order, other, spelling, stored):
    misread = [day if day.day > 12 else datetime.date(day.year, day.day, day.month) for day in SOLD]
    cells = [day.strftime(spelling) if day.day > 12 else stored(day) for day in misread]
    with pytest.raises(Ambiguous, match=f"swapped day and month.*DATE_ORDER to {order} to swap them back"):
        days(*cells)
    assert days(*cells, order=order) == list(map(str, SOLD))
    assert days(*cells, order=other) == list(map(str, misread))


def test_sound_dates_in_two_spellings_are_not_swapped():
    cells = [day.strftime("%d/%m/%Y" if number % 2 else "%Y-%m-%d") for number, day in enumerate(SOLD)]
    assert days(*cells) == days(*cells, order=DAY_FIRST) == list(map(str, SOLD))
