import gzip

import pytest

from uav_relay_planner import InputError
from uav_relay_planner.formats.files import read_text, replacing, write_text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("id;x\nJosé Müller;1\n", "cp1252"),
        ("# Робот едет по улице к базовой станции\nid: Москва\n", "cp1251"),
        ("# ロボットは基地局に接続されています\nid: 東京\n", "cp932"),
        ('<?xml version="1.0" encoding="ISO-8859-2"?><a>Łódź</a>', "iso-8859-2"),
    ],
)
def test_legacy_code_pages(tmp_path, text, encoding):
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a", 1000) == text


def test_a_letter_pasted_into_utf8(tmp_path):
    (tmp_path / "a").write_bytes("Müller Zoë ".encode() + "José".encode("cp1252"))
    notes = []
    assert read_text(tmp_path / "a", 1000, notes) == "Müller Zoë José"
    assert "mixed" in notes[0]


def test_what_is_no_text_or_too_much_is_refused(tmp_path):
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b" " * 2**22))
    for name, message in {"binary": "text", "bomb.gz": "limit of 1 MiB", ".": "directory", "none": "no such"}.items():
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name, 2**20)


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path):
    path, link = tmp_path / "plan.json", tmp_path / "link.json"
    write_text(path, "old")
    path.chmod(0o600)
    with pytest.raises(KeyboardInterrupt), replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
    link.symlink_to(path)
    write_text(link, "new")
    assert (path.read_text(), path.stat().st_mode & 0o777, link.is_symlink()) == ("new", 0o600, True)
    with pytest.raises(InputError, match="cannot write it"):
        write_text(path / "below_a_file", "")
