"""No password, token or key reaches anything that a run writes."""

import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from krig.layers.credentials import without_secrets
from krig_tests.arrays import ATHENS
from krig_tests.in_qgis import Log, run

SECRET = "s3cr3t"


@pytest.mark.parametrize(
    ("text", "public"),
    [
        (
            "postgres://dbname='a' user='me' password='s3cr3t' key='id'",
            "postgres://dbname='a' user='me' password='***' key='id'",
        ),
        (r"password='it\'s s3cr3t' table=x", "password='***' table=x"),
        ("PG:dbname=a password=s3cr3t port=5432", "PG:dbname=a password=*** port=5432"),
        ("postgresql://me:s3cr3t@db.example/a", "postgresql://***@db.example/a"),
        ("MSSQL:server=a;UID=me;PWD={s3cr3t;}", "MSSQL:server=a;UID=me;PWD=***"),
        ("OCI:me/s3cr3t@db", "OCI:me/***@db"),
        ("/vsicurl/https://a.example/s.json?sig=s3cr3t&f=json", "/vsicurl/https://a.example/s.json?sig=***&f=json"),
        ("url='https://a.example/wfs?k=s3cr3t' typename='a:b'", "url='https://a.example/wfs?k=***' typename='a:b'"),
        ("https://a.example/0123456789abcdef0123456789/wfs", "https://a.example/***/wfs"),
        ("http-header:Authorization='Bearer s3cr3t' a=1", "http-header:Authorization='***' a=1"),
    ],
)
def test_each_kind_of_address_loses_its_secret_and_nothing_else(text, public):
    assert without_secrets(text) == public == without_secrets(public)


@pytest.mark.parametrize(
    "text",
    [
        r"C:\sales\secret garden.gpkg|layername=token sales",
        "delimitedtext://file:///a.csv?delimiter=%2C&xField=x",
        "Set aside: 3 rows with a token price.",
    ],
)
def test_text_without_a_secret_is_unchanged(text):
    assert without_secrets(text) == text


def test_no_output_has_the_token_of_the_source(tmp_path):
    sales = QgsVectorLayer(str(ATHENS), f"https://a.example/sales?token={SECRET}", "ogr")
    outputs = {"OUTPUT": "a.tif", "OUTPUT_MODEL": "a.json", "OUTPUT_REPORT": "a.html", "OUTPUT_SUSPECTS": "a.gpkg"}
    log = Log()
    files = {key: tmp_path / name for key, name in outputs.items()}
    run("pricemap", log, INPUT=sales, FIELD="price_m2", PIXEL_SIZE=500, **files)
    assert "token=***" in log and SECRET not in log
    assert not [path.name for path in tmp_path.iterdir() if SECRET.encode() in path.read_bytes()]


def test_a_database_that_fails_is_named_without_its_password_and_no_file_is_left(tmp_path):
    # A folder without a server's socket in it.
    database = f"postgres://dbname='a' host='{tmp_path}' user='me' password='{SECRET}' table=\"public\".\"v\" (geom)"
    log = Log()
    with pytest.raises(QgsProcessingException, match="Can't write postgres") as failure:
        run("semivariogram", log, INPUT=ATHENS, FIELD="price_m2", OUTPUT=database, OUTPUT_REPORT=tmp_path / "a.html")
    assert SECRET not in str(failure.value) and SECRET not in log and not list(tmp_path.iterdir())


def test_the_command_in_a_report_leaves_out_a_destinations_password(tmp_path):
    table = f"ogr:dbname='{tmp_path}/a.gpkg' password='{SECRET}' table=\"v\""
    run("semivariogram", INPUT=ATHENS, FIELD="price_m2", OUTPUT=table, OUTPUT_REPORT=tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "Passwords and keys are left out" in page and SECRET not in page
