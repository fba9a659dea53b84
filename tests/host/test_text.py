import pytest

from actitwin.errors import DataWarning, InputError
from actitwin.support import text
from actitwin.support.text import read_table, read_text

TABLE = "subject,name\nS1,Zoë\nS2,Åse\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "file.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_read_however_it_was_saved(saved, codec, line_end):
    assert read_text(saved(TABLE.replace("\n", line_end).encode(codec))) == TABLE


def test_a_legacy_code_page_is_not_guessed_in_silence(saved):
    with pytest.warns(DataWarning, match="'Zoë'.*--encoding"):
        assert read_text(saved(TABLE.encode("cp1252"))) == TABLE


def test_a_named_code_page_is_used(saved):
    assert read_text(saved("Győző".encode("cp1250")), "cp1250") == "Győző"


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (bytes(range(256)), None, "not a text file"),
        (TABLE.encode() + b"\xff", None, "not valid utf-8"),
        (TABLE.encode("cp1252"), "utf-8", "not valid utf-8"),
        (b"a", "klingon", "--encoding klingon is unknown"),
        (b"a", "hex", "--encoding hex is unknown"),
    ],
)
def test_what_cannot_be_decoded_is_refused(saved, content, encoding, message):
    with pytest.raises(InputError, match=message):
        read_text(saved(content), encoding)


def test_missing_files_folders_and_large_files_are_refused(saved, tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(InputError, match="cannot read"):
            read_text(path)
    with pytest.raises(InputError, match="limit"):
        read_text(saved(b"a" * (text.MAX_BYTES + 1)))


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|"])
def test_rows_keep_their_line_numbers(saved, delimiter):
    content = 'a#b\n\n#\n 1 # "two,\nlines"\n3#4'.replace("#", delimiter)
    assert read_table(saved(content)) == [(1, ["a", "b"]), (4, ["1", "two,\nlines"]), (6, ["3", "4"])]


def test_decimal_commas_are_not_delimiters(saved):
    assert read_table(saved("a;b\n1,5;2,5\n"))[1] == (2, ["1,5", "2,5"])


def test_a_declared_separator_wins(saved):
    assert read_table(saved("sep=;\na,b,c;d\n")) == [(2, ["a,b,c", "d"])]


def test_an_open_quotation_mark_does_not_swallow_rows(saved):
    with pytest.raises(InputError, match="line 2"):
        read_table(saved('a,b\n1,"x\n2,y\n'))
