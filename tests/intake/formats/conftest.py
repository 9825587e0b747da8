import pytest

from fieldrel.intake.formats.files import read_sheets
from fieldrel.settings import Settings


@pytest.fixture
def read(tmp_path):
    """A file's content to its sheets, each with the `rows` that are not blank."""

    def read(content, expected=(), encoding=None, **settings):
        path, sheets = tmp_path / "export.xls", []
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        for sheet in read_sheets(path, path.name, Settings(**settings), encoding, expected):
            sheet.rows = [row for chunk in sheet.chunks for row in chunk.rows(len(chunk)) if any(row)]
            sheets.append(sheet)
        return sheets

    return read
