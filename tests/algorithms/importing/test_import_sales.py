import csv
import random
import zipfile

import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsVectorLayer
from qgis.PyQt.QtCore import QDate

from krig_tests.arrays import model
from krig_tests.in_qgis import Log, Raster, fields_of, model_file, run

GREEK_GRID = "EPSG:2100"
POINTS = [(477144.12, 4207785.95), (475649.5, 4207224.48), (477269.92, 4201115.07)]
SALES = {
    "id": [1, 2, 3],
    "price": [95000.5, 1165000.5, 22000.5],
    "date": [QDate(2017, 1, 3), QDate(2017, 2, 12), QDate(2017, 1, 21)],
    "district": ["Śródmieście", "Łódź", "Żoliborz"],
}
DEGREES = [(23.741309, 38.020074), (23.7243, 38.014975), (23.742952, 37.959954)]


class Imported:
    def __init__(self, path, **parameters):
        self.log = Log()
        result = run("importsales", self.log, INPUT=path, OUTPUT="memory:", OUTPUT_REJECTED="memory:", **parameters)
        self.layer = result["OUTPUT"]
        self.points = [tuple(feature.geometry().asPoint()) for feature in self.layer.getFeatures()]
        self.fields, self.rejected = columns_of(self.layer), columns_of(result["OUTPUT_REJECTED"])


def columns_of(output):
    return {
        name: [each if each == each else None for each in values.tolist()] for name, values in fields_of(output).items()
    }


@pytest.fixture
def imported(tmp_path):
    def save_and_import(text, encoding="utf-8", **parameters):
        path = tmp_path / "πωλήσεις (2).csv"
        path.write_bytes(text.encode(encoding) if isinstance(text, str) else text)
        return Imported(path, **parameters)

    return save_and_import


def with_columns(separator=";", **columns):
    rows = zip(*columns.values())
    lines = [
        ["lon", "lat", *columns],
        *([f"23.74{row:03}", f"38.02{row:03}", *cells] for row, cells in enumerate(rows)),
    ]
    return "".join(separator.join(line) + "\n" for line in lines)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            "Transakcje 2017;;;;;\r\n;;;;;\r\nID;X;Y;Price;Date;District\r\n"
            "1;477144,12;4207785,95;95\xa0000,50 zł;03.01.2017;Śródmieście\r\n\r\n"
            "2;475649,50;4207224,48;1\xa0165\xa0000,50 zł;12.02.2017;Łódź\r\n"
            "3;477269,92;4201115,07;22\xa0000,50 zł;21.01.2017;Żoliborz\r\n;;;;;\r\n",
            "cp1250",
        ),
        (
            "sep=;\nid;Coord.E;Coord.N; price ;date;district;\n1;477.144,12;4.207.785,95;95.000,50;3/1/2017; Śródmieście ;\n"
            "2;475.649,50;4.207.224,48;1.165.000,50;12/2/2017;Ło\u0301dź;\n"
            "3;477.269,92;4.201.115,07;22.000,50;21/1/2017;Żoliborz;",
            "utf-8-sig",
        ),
        (
            "id\tNorthing\tEasting\tprice\tdate\tdistrict\r"
            '1\t4207785.95\t477144.12\t"$95,000.50 "\t20170103T000000\tŚródmieście\r'
            '2\t4207224.48\t475649.5\t"$1,165,000.50 "\t20170212T000000\tŁódź\r'
            '3\t4201115.07\t477269.92\t"$22,000.50 "\t20170121T000000\tŻoliborz\r',
            "utf-16",
        ),
        (
            "Exported|2023-03-25\nid|Position||price|date|district\n|X [m]|Y [m]|||\n"
            "1|477144.12|4207785.95|95'000.50|42738|Śródmieście\n2|475649.5|4207224.48|1'165'000.50|42778|Łódź\n"
            "3|477269.92|4201115.07|22'000.50|42756|Żoliborz\n",
            "utf-8",
        ),
    ],
    ids=["polish", "dots", "unicode text", "two-row header"],
)
def test_the_same_sales_however_they_were_saved(imported, text, encoding):
    found = imported(text, encoding, CRS=GREEK_GRID)
    fields = {name.lower(): values for name, values in found.fields.items()}
    assert found.points == POINTS and found.layer.crs().authid() == GREEK_GRID
    assert {name: fields[name] for name in SALES} == SALES and len(fields) == 6
    assert not found.rejected["reason"] and not found.log.warnings
    assert all(words in found.log for words in ["Encoding: ", "Separator: ", "Header: row", "dates from 2017-01-03"])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        *(
            (names, "{x};{y}")
            for names in ["LONG;LAT", "POINT_X;POINT_Y", "xcoord;ycoord", "Долгота;Широта", "経度;緯度"]
        ),
        *(
            (names, "{y};{x}")
            for names in ["Latitude (WGS84);Longitude (WGS84)", "gpsLat;gpsLng", "Breitengrad;Längengrad"]
        ),
        *((names, "{y};{x}") for names in ["Szerokość geograficzna;Długość geograficzna", "Enlem;Boylam", "φ;λ"]),
        ("station_lat;station_lon;lat;lon", "37.9;23.7;{y};{x}"),
        ("x;y;lon;lat", "477144.12;4207785.95;{x};{y}"),
        ("Länge;Breite;lon;lat", "20.5;12;{x};{y}"),
        ("id;lat-lon", "1;{y},{x}"),
        ("id;LonLat", "1;{x} {y}"),
        ("id;whereabouts", "1;({y}, {x})"),
        ("id;the_geom", "1;POINT({x} {y})"),
        ("id;GPS", "1;{x}°E {y}°N"),
        ("lat;lon", "{y}° N;{x}° E"),
    ],
)
def test_degrees_need_nothing_but_the_file(imported, header, row):
    found = imported("\n".join([header, *(row.format(x=x, y=y) for x, y in DEGREES)]))
    assert found.points == DEGREES and found.layer.crs().authid() == "EPSG:4326"


def test_columns_can_be_named_or_numbered(imported):
    text = "a,b,price\n" + "".join(f"{x},{y},5\n" for x, y in POINTS)
    with pytest.raises(QgsProcessingException, match="set X_FIELD and Y_FIELD to two of a, b, price"):
        imported("a,b,price\n1,2,5\n3,4,5\n")
    with pytest.raises(QgsProcessingException, match="Y_FIELD names 'c', but the columns are: a, b, price"):
        imported(text, X_FIELD="a", Y_FIELD="c")
    assert imported(text, X_FIELD=" A", Y_FIELD="2").points == POINTS
    for settings in ({}, {"HEADER_ROW": 0}):
        found = imported(text.partition("\n")[2], X_FIELD="1", Y_FIELD="2", **settings)
        assert found.points == POINTS and found.fields["field_3"] == [5, 5, 5]
    with pytest.raises(
        QgsProcessingException, match="could be 'home_lon' and 'home_lat', or 'work_lon' and 'work_lat'"
    ):
        imported("home_lon,home_lat,work_lon,work_lat\n1.5,2.5,3.5,4.5")


def test_what_is_detected_can_be_overridden(imported):
    found = imported("x~y\nx~y~name\n1.5~2.5~Uşak\n", "cp1254", ENCODING="cp1254", SEPARATOR="~", HEADER_ROW=2)
    assert found.fields == {"x": [1.5], "y": [2.5], "name": ["Uşak"]}


def test_the_order_of_coordinates_is_told_by_their_range_or_by_the_user(imported):
    unsure = imported("id;location\n1;23.741309, 38.020074")
    assert unsure.points == [(38.020074, 23.741309)] and "set AXIS_ORDER" in unsure.log.warnings[-1]
    assert imported("id;location\n1;23.741309, 38.020074", AXIS_ORDER=0).points == DEGREES[:1]
    assert imported("id;location\n1;151.2093, -33.8688").points == [(151.2093, -33.8688)]
    surveyed = "X;Y\n" + "".join(f"{y};{x}\n" for x, y in POINTS)
    found = imported(surveyed, CRS=GREEK_GRID)
    assert found.points == POINTS and "swapped" in found.log.warnings[0]
    found = imported(surveyed, CRS=GREEK_GRID, X_FIELD="X", Y_FIELD="Y")
    assert found.points[0] == POINTS[0][::-1] and "they would if swapped" in found.log.warnings[0]
    with pytest.raises(QgsProcessingException, match="holds degrees, but EPSG:2100"):
        imported(with_columns(price=["5"]), CRS=GREEK_GRID)


@pytest.mark.parametrize("output", ["memory:", "sales.gpkg"])
def test_points_without_a_crs_are_mapped_in_metres(tmp_path, output):
    (tmp_path / "a.csv").write_text(
        "x,y,price\n" + "".join(f"{x * 10},{y * 10},{x + y}\n" for x in range(7) for y in range(7))
    )
    log, output = Log(), output if ":" in output else tmp_path / output
    sales = run("importsales", log, INPUT=tmp_path / "a.csv", OUTPUT=output)["OUTPUT"]
    assert "have no CRS" in log.warnings[0] and "49 points" in log
    fitted = model_file(tmp_path, model(0.01, ("exponential", 9, 100)))
    run("ordinarykriging", INPUT=sales, FIELD="price", MODEL=fitted, PIXEL_SIZE=2, OUTPUT=tmp_path / "a.tif")
    assert Raster(tmp_path / "a.tif").size == 2


def test_every_row_is_a_point_or_is_rejected_with_its_reason(imported):
    lines = ["id,lat,lon,reason", *(f"{number},38.0{number}1,23.7{number}1,a" for number in range(1, 10))]
    lines += ["901,,,a", "902,0,0,a", "903,23.7413,38.02,a", "904,38.0,,a", "905,near,23.7,a", "906,380.2,23.7,a"]
    lines += ["907,38.0,23.7,a,b", lines[0], "Average,38.01,23.71,"]
    found = imported("\n".join(lines))
    assert found.fields["id"] == [*range(1, 10), 903]
    assert dict(zip(found.rejected["id"], found.rejected["reason"])) == {
        "901": "no coordinates",
        "902": "at (0, 0), where a failed geocode lands",
        "904": "one coordinate is missing",
        "905": "unreadable coordinates: near",
        "906": "no latitude: 380.2",
        "907": "more cells than the header has names",
        "id": "repeats the header",
        "Average": "a total",
    }
    assert found.rejected["source_row"] == [11, 12, *range(14, 20)] and found.rejected["extra_cells"][5] == "b"
    assert found.rejected["reason_1"][0] == "a"
    assert (
        "far from all the others: 1 point, in row 13 (id 903). The two coordinates are probably swapped." in found.log
    )


def test_a_rejected_row_shows_a_columns_convention_but_not_its_type(imported):
    found = imported("id,lon,lat,date\n1,23.74,38.02,03/04/2020\n2,,,25/04/2020\nSource: the registry")
    assert found.fields["id"] == [1] and found.fields["date"] == [QDate(2020, 4, 3)]
    assert found.rejected["id"] == ["2", "Source: the registry"]


def test_longitudes_pass_180_only_in_the_pacific(imported):
    assert len(imported("lon,lat\n179.9,-16.8\n180.1,-16.8").points) == 2
    assert imported("lon,lat\n23.7,38.1\n23.8,38.2\n237.4,38.1").rejected["reason"] == ["no longitude: 237.4"]


def test_a_total_is_known_by_its_sums(imported):
    found = imported(
        "id,x,y\n" + "".join(f"{row},{400_000 + row},4200000\n" for row in range(5)) + "Σ,2000010,21000000"
    )
    assert found.rejected["reason"] == ["a total"] and found.fields["id"] == [0, 1, 2, 3, 4]


def test_the_180th_meridian_makes_no_strays(imported):
    found = imported("lon,lat\n" + "".join(f"179.9{row},-16.8{row}\n" for row in range(20)) + "-179.99,-16.8")
    assert len(found.points) == 21 and not found.log.warnings


@pytest.mark.parametrize("crs", [None, "EPSG:4326", GREEK_GRID])
def test_regrouped_degrees_are_refused(imported, crs):
    with pytest.raises(QgsProcessingException, match="38.020.074 is no latitude: a spreadsheet has probably regrouped"):
        imported("id;Latitude;Longitude\n1;38.020.074;23.741.309\n2;38.014.975;23.724.300\n3;37.96;23.74", CRS=crs)


@pytest.mark.parametrize("crs", [None, "EPSG:4326"])
@pytest.mark.parametrize(
    "rows",
    [
        ["-23.543.138;-46.479.486", "-235.502;-466.826", "-23.55;-46.48", "-23.56;-46.49"],
        ["-235.502;-466.826", "-235.611;-466.902"],
        ["52,231,456;21,012", "52,2314;21,0133", "52,240,001;21,020"],
    ],
)
def test_regrouped_degrees_are_refused_before_any_question_about_the_decimal_mark(imported, rows, crs):
    with pytest.raises(QgsProcessingException, match="is no latitude: a spreadsheet has probably regrouped"):
        imported("\n".join(["Latitude;Longitude", *rows]), CRS=crs)


def test_a_few_regrouped_rows_are_rejected_and_say_nothing_of_the_decimal_mark(imported):
    found = imported("lat;lon;size\n" + "38.021;23.74;7\n" * 9 + "38.020.074;23.741.309;7\n")
    assert found.points == [(23.74, 38.021)] * 9 and found.rejected["reason"] == ["regrouped digits: 38.020.074"]


@pytest.mark.parametrize(
    "names", ["Lattitude;Longtitude", "LATITUTE;LONGITUTE", "geo_latidude;geo_logitude", "lati;longi", "Latitiude;Lng"]
)
def test_misspelt_names_of_coordinates_are_known(imported, names):
    assert imported(f"altitude;{names}\n52.1234;38.020074;23.741309\n").points == DEGREES[:1]


def test_each_column_gets_the_type_that_its_values_and_name_show(imported):
    texts = {
        "zip": ["01234", "12345", "54321"],
        "deed": ["12345678901234567", "2", "3"],
        "parcel": ["12.1", "12.10", "13"],
        "house_no": ["1", "12A", "3"],
        "reference": ["12/2017", "3/2017", "4/2018"],
        "garage": ["none", "shared", "1.250"],
    }
    numbers = {"price": ["42738", "42739", "45000"], "year_built": ["1955", "1990", "2001"]}
    dates = {"Kaufdatum": ["42738", "42778", "42796"], "sale_date": ["2017.007", "2017.116", "2017.166"]}
    dates["closed"] = ["20170103", "20170212", "20170302"]
    found = imported(with_columns(**texts, **numbers, **dates, fid=["7", "7", "8"], Price=["1", "2", "3"]))
    assert {name: found.fields[name] for name in texts} == texts
    assert found.fields["price"] == [42738, 42739, 45000] and found.fields["year_built"] == [1955, 1990, 2001]
    assert all(found.fields[name] == [QDate(2017, 1, 3), QDate(2017, 2, 12), QDate(2017, 3, 2)] for name in dates)
    assert found.fields["fid_1"] == [7, 7, 8] and found.fields["Price_1"] == [1, 2, 3]


def test_the_user_can_set_a_columns_type(imported):
    text = with_columns(a=["1.250"], b=["007"], c=["42738"], **{"d, e": ["5"]})
    found = imported(text, TEXT_FIELDS="A; d, e", NUMBER_FIELDS="4", DATE_FIELDS="c")
    assert [found.fields[name][0] for name in ("a", "b", "c", "d, e")] == ["1.250", 7, QDate(2017, 1, 3), "5"]
    with pytest.raises(QgsProcessingException, match="in both TEXT_FIELDS and DATE_FIELDS"):
        imported(text, TEXT_FIELDS="a,c", DATE_FIELDS="c")


def test_what_a_field_cannot_hold_is_kept_as_text(imported):
    columns = {
        "price": ["5", "on request", "n/a", "7"],
        "rent": ["$5", "€6", "$7", ""],
        "date": ["2017-01-03 14:30", "2017-01-04", "2017-01-05", "2017-01-06"],
    }
    found = imported(with_columns(**columns))
    assert found.fields["price"] == [5, None, None, 7] and found.fields["price_text"] == [
        None,
        "on request",
        None,
        None,
    ]
    assert found.fields["rent_text"] == ["$5", "€6", "$7", None] and found.fields["date_text"] == columns["date"]
    assert "such as 'on request', that can't be a number (row 3)" in found.log
    assert "marked as missing by 'n/a'" in found.log and "'rent' mixes $, €" in found.log


def test_a_value_out_of_line_with_its_column_is_warned_of(imported):
    found = imported(with_columns(plot=["650", "2 ha", "800"], price=["95.000", "120.000", "85.5"]))
    assert (
        found.fields["plot_text"] == ["650", "2 ha", "800"] and "'plot' mixes ha, bare numbers" in found.log.warnings[0]
    )
    assert "'price' looks grouped in thousands" in found.log.warnings[1]


def test_a_column_in_doubt_stops_the_run_until_its_parameter_is_set(imported):
    text = with_columns(",", price=["1.250", "2.375"], date=["03/04/2020", "05/06/2020"])
    with pytest.raises(QgsProcessingException, match="In 'price', 1.250 could be 1.25 or 1250: set DECIMAL_MARK"):
        imported(text)
    with pytest.raises(QgsProcessingException, match="In 'date', 03/04/2020 could be .*: set DATE_ORDER"):
        imported(text, DECIMAL_MARK=1)
    found = imported(text, DECIMAL_MARK=1, DATE_ORDER=1)
    assert found.fields["price"] == [1250, 2375] and found.fields["date"][0] == QDate(2020, 3, 4)
    assert found.points[1] == (23.74001, 38.02001)


def test_other_columns_are_evidence_unless_they_disagree(imported):
    found = imported(with_columns(price=["95.000"], size=["74,5"], sold=["03/04/2020"], listed=["25/03/2020"]))
    assert found.fields["price"] == [95000] and found.fields["sold"] == [QDate(2020, 4, 3)]
    assert "decimal comma, as in 'size'" in found.log and "day first, as in 'listed'" in found.log
    assert imported(with_columns(",", height=["94.028", "108.070"])).fields["height"] == [94.028, 108.07]
    for columns in ({"price": ["95.000"], "a": ["74,5"], "b": ["7.5"]}, {"price": ["95.000"], "size": ["74.5"]}):
        with pytest.raises(QgsProcessingException, match="set DECIMAL_MARK"):
            imported(with_columns(**columns))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n;;\r\n", "is empty"),
        (b"lon,lat,price\n", "has no rows below its header"),
        (b"lon,lat\n,5\n", "No row gives a point"),
        (random.Random(0).randbytes(5000), "is damaged, or is not a CSV"),
        (bytes(5000), "is damaged, or is not a CSV"),
        ("lon,lat\n1,2".encode("utf-16")[:-1], "the file is damaged"),
        (b"PK\x03\x04 cut short", "is a damaged workbook"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old XLS workbook"),
        (b"<!DOCTYPE html><p>Not found", "holds a web page"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_file_is_refused_in_one_sentence(imported, content, words):
    with pytest.raises(QgsProcessingException, match=words) as error:
        imported(content)
    assert ". " not in str(error.value) and "\n" not in str(error.value)


@pytest.mark.slow
def test_fuzzed_files_are_imported_or_refused_but_never_crash(imported):
    generator, outcomes = random.Random(0), []
    whole = with_columns(
        price=["1,5 zł", '"a\nb"', "1e300", "7"], date=["2017-01-03", "", "42738", "3 May 2017"]
    ).encode()
    for _ in range(200):
        data = bytearray(whole)
        for _ in range(generator.randint(1, 6)):
            start = generator.randrange(len(data))
            data[start : start + generator.randint(0, 4)] = generator.choices(
                b'";,.\n\r\0 e9-\xb0', k=generator.randint(0, 3)
            )
        try:
            outcomes.append(len(imported(bytes(data)).points))
        except QgsProcessingException as error:
            assert "Traceback" not in str(error), bytes(data)
    assert len(outcomes) > 80 and min(outcomes) >= 1


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "ods"])
def test_text_never_becomes_a_formula(tmp_path, suffix):
    texts = ["=1+1", "@SUM(A1)", "+A1", "-A1", "of:=1+1"]
    lines = ["lon;lat;=name", *(f"23.7;38.1;{text}" for text in texts), *(f";;{text}" for text in texts)]
    (tmp_path / "sales.txt").write_text("\n".join(lines))
    outputs = {name: tmp_path / f"{name}.{suffix}" for name in ("OUTPUT", "OUTPUT_REJECTED")}
    run("importsales", INPUT=tmp_path / "sales.txt", **outputs)
    for path in outputs.values():
        if suffix == "csv":
            cells = [row[2] for row in csv.reader(path.read_text().splitlines())]
            assert cells == ["'=name", *(f"'{text}" for text in texts[:4]), texts[4]]
        else:
            with zipfile.ZipFile(path) as archive:
                content = b"".join(map(archive.read, archive.namelist())).decode()
            assert "<f>" not in content and "table:formula" not in content and all(text in content for text in texts)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_files_keep_the_types_and_the_text(tmp_path, suffix):
    columns = {"fid": ["x7"], "geom": ["Łódź"], "zip": ["007"], "price": ["5000000000"], "date": ["2017-01-03"]}
    (tmp_path / "sales.csv").write_text(with_columns(**columns), encoding="utf-8")
    output = run("importsales", INPUT=tmp_path / "sales.csv", OUTPUT=tmp_path / f"a.{suffix}")["OUTPUT"]
    fields = columns_of(output)
    assert [fields[name][0] for name in ("fid_1", "geom_1", "zip", "price", "date")] == [
        "x7",
        "Łódź",
        "007",
        5e9,
        QDate(2017, 1, 3),
    ]
    assert QgsVectorLayer(output).crs().authid() == "EPSG:4326"


@pytest.mark.parametrize("percent", [5, 35, 70])
def test_cancelling_leaves_the_old_output(tmp_path, percent):
    (tmp_path / "sales.csv").write_text(with_columns(price=list(map(str, range(9000)))))
    log, output = Log(), tmp_path / "a.gpkg"
    output.write_text("the old layer")
    log.progressChanged.connect(lambda done: done > percent and log.cancel())
    assert not run("importsales", log, INPUT=tmp_path / "sales.csv", OUTPUT=output)
    assert (
        output.read_text() == "the old layer" and len(list(tmp_path.iterdir())) == 2 and log.progress() < percent + 15
    )


def test_the_input_is_never_overwritten(tmp_path):
    (tmp_path / "sales.csv").write_text("lon,lat\n1.5,2.5")
    with pytest.raises(QgsProcessingException, match="would overwrite the input"):
        run("importsales", INPUT=tmp_path / "sales.csv", OUTPUT_REJECTED=tmp_path / "sales.csv")


@pytest.mark.parametrize("driver", ["XLSX", "ODS"])
def test_a_workbook_that_gdal_wrote(tmp_path, driver):
    rows = [
        f"{x},{y},{price},{date.toString('yyyy-MM-dd')},{name},007"
        for (x, y), _, price, date, name in zip(DEGREES, *SALES.values())
    ]
    (tmp_path / "a.csv").write_text("\n".join(["lon,lat,price,date,district,zip", *rows]), encoding="utf-8")
    (tmp_path / "a.csvt").write_text("Real,Real,Real,Date,String,String")
    gdal.VectorTranslate(str(tmp_path / f"a.{driver}"), str(tmp_path / "a.csv"), format=driver)
    found = Imported(tmp_path / f"a.{driver}")
    assert found.points == DEGREES and found.fields["zip"] == ["007"] * 3
    assert all(found.fields[name] == SALES[name] for name in ("price", "date", "district"))


def xlsx(sheets, properties=""):
    """Sheets are lists of rows; a cell is text, a number, None or a piece of XML. A name with a dot is hidden."""

    def cell(place, value):
        if isinstance(value, str):
            inner = value if value.startswith(" ") else f' t="inlineStr"><is><t>{value}</t></is>'
            return f'<c r="{place}"{inner}</c>'
        return "" if value is None else f'<c r="{place}"><v>{value}</v></c>'

    names = {name: "hidden" if name[0] == "." else "visible" for name in sheets}
    listed = "".join(f'<sheet name="{name}" state="{state}" r:id="{name}"/>' for name, state in names.items())
    targets = {"styles": "styles", "sharedStrings": "sharedStrings", **dict.fromkeys(sheets, "worksheet")}
    links = "".join(
        f'<Relationship Id="{name}" Type="x/{kind}" Target="{name}.xml"/>' for name, kind in targets.items()
    )
    formats = '<numFmt numFmtId="164" formatCode="00000"/><numFmt numFmtId="165" formatCode="#,##0 USD;[Red]0"/>'
    styles = "".join(f'<xf numFmtId="{number}"/>' for number in (0, 14, 164, 165))
    parts = {
        "xl/workbook.xml": f"<workbook><workbookPr {properties}/><sheets>{listed}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
        "xl/styles.xml": f"<s><numFmts>{formats}</numFmts><cellStyleXfs><xf/></cellStyleXfs><cellXfs>{styles}</cellXfs></s>",
        "xl/sharedStrings.xml": "<sst><si><r><t>東</t></r><r><t>京</t></r><rPh><t>トウキョウ</t></rPh></si></sst>",
    }
    for name, rows in sheets.items():
        lines = (
            "".join(cell(f"{letter}{row}", value) for letter, value in zip("ABCDEFGHIJ", cells))
            for row, cells in enumerate(rows, 1)
        )
        body = "".join(f'<row r="{row}">{line}</row>' for row, line in enumerate(lines, 1) if line)
        parts[f"xl/{name}.xml"] = f"<worksheet><sheetData>{body}</sheetData></worksheet>"
    return parts


def ods(sheets):
    def cell(value):
        if isinstance(value, str):
            inner = value if value.startswith(" ") else f' office:value-type="string"><text:p>{value}</text:p>'
        else:
            inner = (
                ">" if value is None else f' office:value-type="float" office:value="{value}"><text:p>rounded</text:p>'
            )
        return f"<table:table-cell{inner}</table:table-cell>"

    # LibreOffice fills a sheet up with empty cells.
    padding = '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
    body = '<style:style style:name="."><style:table-properties table:display="false"/></style:style>'
    for name, rows in sheets.items():
        body += f'<table:table table:name="{name}" table:style-name="{name[0]}">'
        body += "".join(f"<table:table-row>{''.join(map(cell, cells))}{padding}" for cells in rows)
        body += f'<table:table-row table:number-rows-repeated="1048000">{padding}</table:table>'
    return {"content.xml": f"<office:document-content>{body}</office:document-content>"}


def saved(folder, parts):
    with zipfile.ZipFile(folder / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return folder / "book.xlsx"


@pytest.mark.parametrize("book", [xlsx, ods])
def test_the_sheet_and_the_header_are_found(tmp_path, book):
    rows = [
        ["Sales, 2017"],
        [],
        [None, "lon", "lat", "size"],
        [None, *DEGREES[0], 1.125],
        [None, *DEGREES[1], "1.250,5", "x"],
    ]
    rows.append([None, None, None, 7])
    sheets = {"Notes": [["Source", "Registry"], ["Year", 2017]], "Empty": [], "Sales": rows, ".old": rows}
    found = Imported(saved(tmp_path, book(sheets)))
    assert (
        found.points == DEGREES[:2]
        and found.fields["size"] == [1.125, 1250.5]
        and found.fields["field_5"] == [None, "x"]
    )
    assert (
        found.rejected["source_row"] == [6] and "Not read: 'Notes', '.old'" in found.log and "Sales, 2017" in found.log
    )

    path = saved(tmp_path, book({**sheets, "2018": rows[:4]}))
    with pytest.raises(QgsProcessingException, match="any of the sheets 'Sales', '2018': set SHEET"):
        Imported(path)
    assert [len(Imported(path, SHEET=sheet).points) for sheet in ("sales", "2018", "5")] == [2, 1, 1]
    with pytest.raises(QgsProcessingException, match="the sheets are: 'Notes', 'Empty'"):
        Imported(path, SHEET="2019")


HEADER = ["lon", "lat", "a", "b", "c", "d", "e", "f"]


@pytest.mark.parametrize(("properties", "serial"), [("", 42738), ('date1904="1"', 41276)])
def test_typed_cells_in_xlsx(tmp_path, properties, serial):
    cells = [
        f' s="1"><v>{serial}</v>',
        ' s="2"><v>1234</v>',
        ' s="3"><f>6*7</f><v>42</v>',
        ' t="s"><v>0</v>',
        ' t="b"><v>1</v>',
    ]
    found = Imported(saved(tmp_path, xlsx({"A": [HEADER, [*DEGREES[0], *cells, " ><f>A1</f><v/>"]]}, properties)))
    assert [found.fields[name][0] for name in "abcdef"] == [QDate(2017, 1, 3), "01234", 42, "東京", "TRUE", "=A1"]


@pytest.mark.parametrize(
    "spell", [str.upper, lambda name: name.replace("shared", "Shared"), lambda name: name.replace("/", "\\")]
)
def test_the_parts_of_a_workbook_are_found_however_they_are_spelled(tmp_path, spell):
    parts = xlsx({"A": [HEADER[:4], [*DEGREES[0], ' t="s"><v>0</v>', ' s="1"><v>42738</v>']]})
    found = Imported(saved(tmp_path, {spell(name): text for name, text in parts.items()}))
    assert (found.fields["a"], found.fields["b"]) == (["東京"], [QDate(2017, 1, 3)])


def test_a_module_of_macros_is_an_empty_sheet(tmp_path):
    parts = xlsx({"A": [HEADER[:2], DEGREES[0]]})
    module = '<sheets><sheet name="Module1" state="veryHidden" r:id=""/>'
    path = saved(tmp_path, {**parts, "xl/workbook.xml": parts["xl/workbook.xml"].replace("<sheets>", module)})
    assert Imported(path).points == Imported(path, SHEET="2").points == DEGREES[:1]


def test_half_converted_dates_stop_the_run_until_their_order_is_given(tmp_path):
    # The 1st, 2nd and 3rd of April 2016, stored as the 4th of January, February and March.
    cells = [*(f' s="1"><v>{serial}</v>' for serial in (42373, 42404, 42433)), "27/4/2016", "13/5/2016"]
    path = saved(tmp_path, xlsx({"A": [["lon", "lat", "date"], *([*DEGREES[0], cell] for cell in cells)]}))
    with pytest.raises(QgsProcessingException, match="27/4/2016 stayed text, and 2016-01-04 would be 2016-04-01"):
        Imported(path)
    found = Imported(path, DATE_ORDER=0)
    assert found.fields["date"] == [*(QDate(2016, 4, day) for day in (1, 2, 3, 27)), QDate(2016, 5, 13)]
    assert found.fields["date_text"][0] == "2016-01-04" and "swapped back in 3 dates" in found.log.warnings[0]


def test_typed_cells_in_ods(tmp_path):
    cells = [
        ' office:value-type="date" office:date-value="2017-01-03"><text:p>01/03/17</text:p>',
        ' office:value-type="float" office:value="1234"><text:p>01234</text:p>',
        ' office:value-type="currency" office:value="42.5" table:number-columns-repeated="2"><text:p>43 €</text:p>',
        " ><office:annotation><text:p>Check</text:p></office:annotation>"
        '<text:p>a<text:s text:c="2"/>b</text:p><text:p>c</text:p>',
    ]
    found = Imported(saved(tmp_path, ods({"A": [HEADER, [*DEGREES[0], *cells]]})))
    assert [found.fields[name][0] for name in "abcdef"] == [QDate(2017, 1, 3), "01234", 42.5, 42.5, "a  b\nc", None]


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"sales.csv": "lon,lat"}, "unpack it"),
        (xlsx({"A": []}), "is empty"),
        (xlsx({"A": [[' t="s"><v>9</v>']]}), "damaged workbook"),
        ({**xlsx({"A": []}), "xl/A.xml": "<worksheet><row>"}, "damaged workbook"),
        ({"content.xml": '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'}, "damaged workbook"),
        (ods({"A": [[' table:number-columns-repeated="999999999"><text:p>a</text:p>']]}), "damaged workbook"),
    ],
)
def test_a_damaged_workbook_is_refused(tmp_path, parts, words):
    with pytest.raises(QgsProcessingException, match=words):
        Imported(saved(tmp_path, parts))
