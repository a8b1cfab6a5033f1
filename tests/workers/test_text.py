import gzip

import pytest

from fedq_workers.text import decode, read_text

CLEAN = "Straße; „Spaß“ für 5 €\nÄÖÜäöüß, naïve ação\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_way_to_save_a_file_gives_the_clean_text(encoding, line_end):
    assert decode(CLEAN.replace("\n", line_end).encode(encoding)) == CLEAN


def test_a_stray_byte_does_not_spoil_utf_8():
    assert decode(CLEAN.encode() + "café".encode("cp1252")) == CLEAN + "café"


@pytest.mark.parametrize(("text", "encoding"), [("a\nшипящий щиплющий", "cp1251"), ("a\n北京市海淀区", "gbk")])
def test_another_code_page_is_refused_unless_it_is_named(text, encoding):
    with pytest.raises(OSError, match="line 2 is neither UTF-8 nor Windows-1252"):
        decode(text.encode(encoding))
    assert decode(text.encode(encoding), encoding) == text


@pytest.mark.parametrize("data", [b"PK\x03\x04\x14\x00\x06\x00\x08\xff\xfe", CLEAN.encode("utf-16")[:-1]])
def test_what_is_no_text_is_refused(data):
    with pytest.raises(OSError, match="text"):
        decode(data)


def test_gzip_is_undone(tmp_path):
    (tmp_path / "a").write_bytes(gzip.compress(CLEAN.encode("utf-16")))
    assert read_text(tmp_path / "a") == CLEAN
