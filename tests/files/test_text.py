import gzip

import pytest

from crowdvet.files.text import open_text
from tests.support.saving import PACKINGS, complaint, saved, zipped

LIMIT = {"bytes_max": 2**16}


@pytest.mark.parametrize(
    ("name", "code_page"),
    [
        ("Süd-Straße", "cp1252"),
        ("Łódź", "cp1250"),
        ("Главный склад", "cp1251"),
        ("창고 입구", "cp949"),
        ("充电站", "gbk"),
        ("倉庫の入口", "cp932"),
    ],
)
def test_a_code_page_is_guessed_and_the_guess_is_reported(tmp_path, name, code_page):
    text = f"source,target\ndock,{name}\n"
    file = open_text(saved(tmp_path, text.encode(code_page)), **LIMIT)
    assert file.text == text
    [note] = file.notes
    assert "line 2 is not UTF-8" in note
    assert code_page in note


def test_a_declared_encoding_is_no_guess(tmp_path):
    text = '<?xml version="1.0" encoding="ISO-8859-2"?><a>ő</a>'
    file = open_text(saved(tmp_path, text.encode("iso-8859-2")), **LIMIT)
    assert (file.text, file.notes) == (text, [])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (b"\xef\xbb\xbf \r\n", "the file is empty"),
        (bytes(range(256)), "not a text file"),
        ("a\nb".encode("utf-16")[:-1], "line 2: not valid UTF-16"),
        (b"a" * (2**16 + 1), "larger than the limit"),
        (zipped(("a.csv", "1"), ("b.csv", "2")), "holds 2 files 'a.csv' 'b.csv'"),
        (zipped(("[Content_Types].xml", "")), "is a spreadsheet"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_text_is_refused(tmp_path, content, cause):
    assert complaint(open_text, saved(tmp_path, content), **LIMIT).startswith(cause)


def test_a_folder_and_a_missing_file_are_named(tmp_path):
    assert complaint(open_text, tmp_path, **LIMIT) == "Is a directory"
    assert complaint(open_text, tmp_path / "gone", **LIMIT) == "No such file or directory"


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_cut_off_archive_is_never_read_in_part(tmp_path, packing):
    packed = PACKINGS[packing]("".join(f"{k},{k * k}\n" for k in range(2000)).encode())
    path = saved(tmp_path, packed[: len(packed) // 2])
    assert "damaged or cut off" in complaint(open_text, path, **LIMIT)


@pytest.mark.parametrize("packing", PACKINGS)
def test_the_size_limit_holds_after_unpacking(tmp_path, packing):
    path = saved(tmp_path, PACKINGS[packing](b"1 2\n" * 2**16))
    assert complaint(open_text, path, **LIMIT).startswith("unpacks to more than the limit")


def test_a_bomb_is_not_unpacked_to_find_its_size(tmp_path, peak_bytes):
    gibibyte = saved(tmp_path, gzip.compress(b"0" * 2**20) * 1024)
    assert "unpacks to more" in complaint(open_text, gibibyte, bytes_max=2**21)
    assert peak_bytes() < 2**24


def test_a_member_of_an_archive_is_never_written(tmp_path):
    (folder := tmp_path / "inner").mkdir()
    path = saved(folder, zipped(("../outside.txt", "text")))
    assert open_text(path, **LIMIT).text == "text"
    assert set(tmp_path.rglob("*")) == {folder, path}
