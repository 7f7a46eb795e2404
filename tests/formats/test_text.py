import pytest

from abrd.disk.text import read_text
from abrd_drivers.errors import InputError

TEXT = 'subject = "Zoë"\nlimit = 20 # µV\n'


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, ending):
    path = tmp_path / "a.toml"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(path) == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (bytes(100), "binary"),
        (b"PK\x03\x04 xl/workbook.xml", "workbook"),
        (TEXT.encode("utf-16")[:-1], "broken UTF-16"),
        (b"x" * 1001, "larger than the limit"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, data, cause):
    path = tmp_path / "a.txt"
    path.write_bytes(data)
    with pytest.raises(InputError, match=rf"a\.txt: .*{cause}"):
        read_text(path, max_bytes=1000)


def test_what_cannot_be_opened_is_named(tmp_path):
    with pytest.raises(InputError, match=r"a\.txt: no such file"):
        read_text(tmp_path / "a.txt")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError, match="loop: cannot be read"):
        read_text(tmp_path / "loop")
