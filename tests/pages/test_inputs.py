import io
import json
import subprocess
import sys
from pathlib import Path

import pillow_heif
import pytest
from PIL import Image

import tablesmith
from tablesmith.pages import open_document
from tests.making import BOX, clean_page, ink_box, marked_page, write


def test_a_phones_heic_is_read_upright(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    lying = marked_page().convert("RGB").transpose(Image.Transpose.ROTATE_90)
    pillow_heif.from_pillow(lying).save(tmp_path / "a.heic", exif=exif.tobytes(), quality=90)
    with open_document(tmp_path / "a.heic") as document:
        assert ink_box(document.page(1)) == pytest.approx(BOX, abs=1.5)


@pytest.mark.parametrize("suffix", ["png", "pdf"])
def test_bytes_binary_files_and_standard_input_read_as_the_file_does(suffix, tmp_path):
    file, detector = write(tmp_path / f"a.{suffix}", clean_page(0)[0]), tablesmith.load("base")
    (expected,) = detector.detect(file)
    assert expected.tables
    with file.open("rb") as stream:
        for source in (file.read_bytes(), io.BytesIO(file.read_bytes()), stream):
            assert detector.detect(source)[0].tables == expected.tables
    command = [Path(sys.executable).with_name("tablesmith"), "detect", "-", "--model", "base"]
    line = subprocess.run(command, input=file.read_bytes(), capture_output=True, check=True).stdout
    assert json.loads(line) == expected.to_json() | {"source": "-"}


def test_streams_that_hold_no_page_are_named(cli, monkeypatch):
    for source, cause in ((b"", "empty"), (b"words", "not an image"), (io.StringIO(), "binary")):
        with pytest.raises(tablesmith.TablesmithError, match=cause):
            tablesmith.load("base").detect(source)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"words")))
    assert cli("detect", "-") == (1, "", "ERROR: -: not an image or a PDF, or damaged\n")
