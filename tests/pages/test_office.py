import json
import shutil
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

import tablesmith
from tablesmith.pages import open_content
from tests.making import marked_page, write
from tests.tagging import slides_file, word_file

needs_soffice = pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
SPACES = (
    " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{uri}:1.0"'
        for name, uri in {
            "office": "office",
            "text": "text",
            "draw": "drawing",
            "script": "script",
            "svg": "svg-compatible",
        }.items()
    )
    + ' xmlns:xlink="http://www.w3.org/1999/xlink" xmlns:dom="http://www.w3.org/2001/xml-events"'
)


@needs_soffice
def test_word_and_powerpoint_tables_are_found_by_their_tags(cli, tmp_path):
    word_file(tmp_path / "in/a.docx"), slides_file(tmp_path / "in/b.pptx")
    write(tmp_path / "in/~$a.docx", "Word's lock")
    status, output, _ = cli("detect", "in", "--method", "tags", "--draw", "out")
    pages = [json.loads(line) for line in output.splitlines()]
    assert (status, [page["source"] for page in pages]) == (
        0,
        ["in/a.docx"] * 2 + ["in/b.pptx"] * 3,
    )
    assert [len(page["tables"]) for page in pages] == [1, 0, 1, 0, 1]
    assert pages[2]["tables"][0]["box"] == pytest.approx([100, 200, 550, 320], abs=2)
    assert (tmp_path / "out/a-docx-page-1-boxes.png").exists()


@needs_soffice
def test_no_link_is_followed_and_no_macro_runs(tmp_path):
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            asked.append(self.path)
            self.send_error(404)

        do_GET = do_HEAD = do_OPTIONS = do_PROPFIND = answer

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    address = f"http://127.0.0.1:{server.server_port}"
    picture = write(tmp_path / "private.png", marked_page(box=(0, 0, 200, 300)))
    note = write(tmp_path / "private.txt", "Confidential")
    body = "".join(
        f'<text:p><draw:frame svg:width="9cm" svg:height="9cm"><draw:image xlink:href="{link}" '
        'xlink:type="simple"/></draw:frame></text:p>'
        for link in (f"{address}/a.png", picture.as_uri())
    ) + "".join(
        f'<text:section text:name="s{n}"><text:section-source xlink:href="{link}"/><text:p>Kept</text:p></text:section>'
        for n, link in enumerate((f"{address}/a.txt", note.as_uri()))
    )
    script = "vnd.sun.star.script:Standard.M.Main?language=Basic&amp;location=document"
    basic = f'Sub Main\nOpen "{tmp_path / "ran"}" For Output As #1\nClose #1\nEnd Sub'
    library = 'xmlns:library="http://openoffice.org/2000/library"'
    members = {
        "mimetype": "application/vnd.oasis.opendocument.text",
        "content.xml": f'<office:document-content {SPACES} office:version="1.2"><office:scripts><office:event-listeners>'
        f'<script:event-listener script:language="ooo:script" script:event-name="dom:load" xlink:href="{script}"/>'
        f"</office:event-listeners></office:scripts><office:body><office:text>{body}</office:text></office:body></office:document-content>",
        "Basic/script-lc.xml": f'<library:libraries {library}><library:library library:name="Standard" library:link="false"/></library:libraries>',
        "Basic/Standard/script-lb.xml": f'<library:library {library} library:name="Standard"><library:element library:name="M"/></library:library>',
        "Basic/Standard/M.xml": f'<script:module xmlns:script="http://openoffice.org/2000/script" script:name="M" script:language="StarBasic">{basic}</script:module>',
    }
    types = {"/": members["mimetype"]} | dict.fromkeys(list(members)[1:], "text/xml")
    entries = "".join(
        f'<m:file-entry m:full-path="{n}" m:media-type="{t}"/>' for n, t in types.items()
    )
    space = "urn:oasis:names:tc:opendocument:xmlns:manifest:1.0"
    members["META-INF/manifest.xml"] = (
        f'<m:manifest xmlns:m="{space}" m:version="1.2">{entries}</m:manifest>'
    )
    with zipfile.ZipFile(tmp_path / "a.odt", "w") as package:
        for name, content in members.items():
            package.writestr(name, content)
    try:
        with open_content((tmp_path / "a.odt").read_bytes(), "a.odt") as document:
            pages = range(1, len(document) + 1)
            text = " ".join(line.text for n in pages for line in document.text_lines(n))
            darkest = max(np.mean(document.grey(n) < 50) for n in pages)
    finally:
        server.shutdown()
    assert ("Kept" in text, "Confidential" in text, darkest < 0.02) == (True, False, True)
    assert (asked, (tmp_path / "ran").exists()) == ([], False)


@needs_soffice
def test_a_slow_or_damaged_file_gets_its_cause(tmp_path, monkeypatch):
    detector = tablesmith.load(method="tags")
    with pytest.raises(tablesmith.TablesmithError, match=r"b\.docx: not a Word"):
        detector.detect(write(tmp_path / "b.docx", "plain words"))
    monkeypatch.setenv("TABLESMITH_OFFICE_SECONDS", "0.05")
    with pytest.raises(tablesmith.TablesmithError, match=r"a\.docx: LibreOffice took more"):
        detector.detect(word_file(tmp_path / "a.docx"))


def test_without_libreoffice_the_error_says_what_to_install(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("tablesmith.pages.office.MACOS_PROGRAM", "absent")
    status, _, said = cli("detect", word_file(tmp_path / "a.docx"), "--method", "tags")
    assert status == 1
    assert "a.docx: reading it needs LibreOffice" in said
