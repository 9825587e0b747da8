import pytest

from fieldrel.errors import UserError
from fieldrel.settings import Settings, load_settings
from tests.intake.formats.samples import html_table
from tests.support.pages import Site

HEADINGS = "serial_number,part_number,ship_date,plant\n"
# These need the setting or the option.
NOT_GUESSED = [
    ("cp1250", "Zakład Wrocław Śródmieście"),
    ("cp1253", "Εργοστάσιο Θεσσαλονίκης"),
    ("cp1254", "Eskişehir Muğla"),
    ("cp1257", "Šiaulių gamykla"),
]


def shipments(plant, rows=9):
    return HEADINGS + "".join(f"{n},P,2024-01-01,{plant}\n" for n in range(rows))


@pytest.mark.parametrize("rows", [1, 300])
@pytest.mark.parametrize(
    ("encoding", "plant"),
    [
        *(("cp1252", plant) for plant in ("Göteborg", "Århus", "O’Brien", "25 °C", "Café Sud", "£120", "São Paulo")),
        ("cp1251", "Москва"),
        ("cp932", "ポンプ"),
        ("gb18030", "北京工厂"),
        ("cp949", "서울 공장"),
        ("big5hkscs", "台北工廠"),
    ],
)
def test_common_code_pages_are_guessed_and_named(read, encoding, plant, rows):
    (sheet,) = read(shipments(plant, rows).encode(encoding))
    assert sheet.rows[-1][3] == plant
    assert sheet.notes[0].startswith(f"Read as {encoding}.")


@pytest.mark.parametrize(
    ("encoding", "headings"),
    [("gbk", ["编号", "机型"]), ("cp932", ["製番", "型式"]), ("cp949", ["번호", "모델"]), ("cp1251", ["Номер", "Тип"])],
)
def test_two_headings_are_enough_for_a_guess(read, encoding, headings):
    assert read(f"{','.join(headings)}\n1,P\n".encode(encoding), headings)[0].rows[0] == headings


@pytest.mark.parametrize(("encoding", "plant"), NOT_GUESSED)
def test_other_code_pages_follow_the_setting_and_the_option_overrules_it(read, encoding, plant):
    content = shipments(plant).encode(encoding)
    (sheet,) = read(content, code_page=encoding)
    assert (sheet.rows[1][3], sheet.notes[0].partition(".")[0]) == (plant, f"Read as {encoding}")
    assert read(content, encoding=encoding, code_page="cp1251")[0].rows[1][3] == plant


def test_chinese_with_accents_can_be_stated(read):
    rows = [["Part", "Customer"], ["Düse 7", "刀臂捞放刀臂捞放刀臂捞"], ["Düse 7", "Café Sud"]]
    content = "\r\n".join(map(",".join, rows)).encode("gbk")
    assert read(content, code_page="gbk")[0].rows == read(content, encoding="gbk")[0].rows == rows


@pytest.mark.parametrize("code_page", [None, "cp1250"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_never_misread_even_if_its_first_accent_comes_late(read, encoding, code_page):
    (sheet,) = read((shipments("East", 15_000) + "x,P,2024-01-01,Łódź").encode(encoding), code_page=code_page)
    assert (sheet.rows[-1][3], sheet.notes) == ("Łódź", [])


def test_a_code_page_is_noticed_however_late_its_first_accent_comes(read):
    assert read((shipments("East", 30_000) + "x,P,2024-01-01,Malmö").encode("cp1252"))[0].rows[-1][3] == "Malmö"


def test_bytes_that_do_not_decode_store_nothing_and_ask_for_the_encoding(lite):
    content = shipments("Malmö", 15_000).encode() + "x,P,2024-01-01,Malmö\n".encode("cp1252")
    with pytest.raises(UserError, match="not valid utf-8 text.*--encoding"):
        lite.load(content)
    assert lite.stored("shipments") == []


@pytest.mark.parametrize("shift", range(3))
def test_utf8_is_not_misjudged_where_the_sample_cuts_a_character(read, shift):
    assert read(shipments("x" * shift + "東京" * 50, 900))[0].rows[-1][3].endswith("東京")


def test_a_byte_order_mark_overrules_the_option(read):
    assert read(shipments("Łódź").encode("utf-8-sig"), encoding="cp1252")[0].rows[1][3] == "Łódź"


@pytest.mark.parametrize(("encoding", "text"), [("windows-1251", "Я"), ("iso-8859-2", "ś")])
@pytest.mark.parametrize(
    "start", ['<?xml version="1.0" encoding="{}"?>', '<meta http-equiv="Content-Type" content="text/html; charset={}">']
)
def test_a_declared_encoding_is_followed(read, start, encoding, text):
    page = start.format(encoding) + html_table([["a", text], ["b", "c"]])
    assert read(page.encode(encoding))[0].rows[0] == read(page, code_page="cp1250")[0].rows[0] == ["a", text]


def test_a_refusal_names_the_encoding_that_was_guessed(lite):
    with pytest.raises(UserError, match="Read as cp1252. If accents look wrong, give --encoding"):
        lite.load("Größe,Höhe\nx,y\n".encode("cp1252"))


def test_a_mapped_heading_in_another_code_page_asks_for_the_encoding(lite):
    content, columns = "Číslo,Part,Ship Date\n1,P,2024-01-01\n".encode("cp1250"), {"serial_number": "Číslo"}
    with pytest.raises(UserError, match="no file has that heading.*give --encoding"):
        lite.load(content, columns=columns)
    lite.load(content, columns=columns, settings=Settings(code_page="cp1250"))
    assert lite.stored("shipments")[0]["serial_number"] == "1"


def test_the_preview_names_the_guess_and_offers_other_alphabets(lite):
    def preview(content, **query):
        headers = {"X-Requested-With": "fieldrel"}
        token = site.client.post("/data/uploads?name=a.csv", data=content, headers=headers).json["upload"]
        return site.page("/data", upload=token, **query).text

    with Site(lite) as site:
        for content in (shipments("Malmö"), "Größe,Höhe\nx,y\n"):  # the second is refused
            text = preview(content.encode("cp1252"))
            assert "Read as cp1252." in text
            assert "Central European" in text
        assert "Łódź" in preview(shipments("Łódź").encode("cp1250"), encoding="cp1250")


def test_the_command_takes_the_code_page_from_the_environment(lite):
    result = lite.run("import", lite.file(shipments("Łódź").encode("cp1250")), env={"FIELDREL_CODE_PAGE": "cp1250"})
    assert "Read as cp1250" in result.stderr
    assert lite.stored("shipments")[0]["plant"] == "Łódź"


def test_a_setting_that_is_no_encoding_is_refused_by_name(monkeypatch):
    monkeypatch.setenv("FIELDREL_CODE_PAGE", "polish")
    with pytest.raises(UserError, match="FIELDREL_CODE_PAGE.*'polish' is not an encoding"):
        load_settings()
