import pytest

from fieldrel.errors import UserError
from fieldrel.intake.sync.config import read_sources

TEXT = '[[source]]\nname = "Süd"\nurl = "sqlite://"\ntable = "t"\nkind = "units"\n'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\r\r\n"])
def test_any_unicode_encoding_and_line_end(tmp_path, encoding, line_end):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert [source.name for source in read_sources(tmp_path / "s.toml")] == ["Süd"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        pytest.param("part = " + "[" * 5000 + "]" * 5000, "nested too deeply", id="arrays"),
        pytest.param("columns = " + "{a = " * 5000 + "1" + "}" * 5000, "nested too deeply", id="tables"),
        pytest.param("look_back = " + "9" * 5000, "not valid TOML", id="digits"),
        ('part = "P\\u0000"', "source 1 part: holds a NUL character"),
        ('part =\u00a0"P"', r"line 6, column 7\), which is a no-break space"),
        ('actions = { R = "repair" }', "source Süd: 'repair' is not an action"),
        ('time_zone = "Berlin"', "source 1 time_zone: not the name of a time zone"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, line, message):
    (tmp_path / "s.toml").write_text(TEXT + line, encoding="utf-8")
    with pytest.raises(UserError, match=message):
        read_sources(tmp_path / "s.toml")


def test_a_kind_in_capitals(tmp_path):
    (tmp_path / "s.toml").write_text(TEXT.replace("units", "Install failures"), encoding="utf-8")
    assert read_sources(tmp_path / "s.toml")[0].kind == "install_failures"
