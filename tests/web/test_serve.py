import io
import json
import socket
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import psutil
import pytest
from playwright.sync_api import expect

from tablesmith.files import file_hash
from tablesmith.registry.versions import Registry
from tablesmith.web.uncertain_pages import Keeper
from tests.browsing import browser_tab, eventually, needs_chromium, server
from tests.making import new_project, pdf, variant_of_base, write
from tests.tagging import TaggedPdf

MARKUP = "<img src=x onerror=alert 1>"
ROWS = [
    ["Item", "Note", "Sum"],
    ["=1+1", MARKUP, "007"],
    *([f"Part {n}", "spare", f"{n}.50"] for n in range(8)),
]


def priced():
    document = TaggedPdf()
    document.table(ROWS, x=70, across=150)
    return document.bytes()


def slow(pages=150):
    lines = "".join(f"0 {n} m 600 {800 - n} l S " for n in range(0, 800, 2))
    return pdf(*[("/MediaBox[0 0 600 800]", lines)] * pages)


def workers(client):
    children = psutil.Process(client.process.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    limits = ["--max-megabytes", 2, "--max-pages", 150, "--max-waiting", 1, "--workers", 1]
    with server(tmp_path_factory.mktemp("empty"), "serve", *limits) as client:
        yield client


@pytest.mark.xdist_group("served")
class TestOneServer:
    @pytest.mark.parametrize("command", ["detect", "extract"])
    def test_a_form_and_a_body_get_the_commands_lines(self, served, cli, tmp_path, command):
        write(tmp_path / "a.pdf", priced())
        line = json.loads(cli(command, "a.pdf")[1])
        form = served.post(f"/{command}", files={"file": ("a.pdf", priced())}).json()
        assert line["tables"]
        assert form == {"model": served.get("/health").json()["model"], "pages": [line]}
        body = served.post(f"/{command}", content=priced()).json()
        assert (body["pages"], body["model"]["version"]) == ([line | {"source": "upload"}], None)

    @pytest.mark.parametrize(
        ("options", "status", "cause"),
        [
            ({"content": b""}, 422, "empty"),
            ({"content": b"%PDF-1.4 torn"}, 422, "upload"),
            ({"content": b"params.yaml"}, 422, "upload"),
            ({"files": {"other": b"x"}}, 422, "field `file`"),
            (
                {"content": b"x", "headers": {"content-type": "multipart/form-data"}},
                422,
                "malformed",
            ),
            ({"content": priced(), "params": {"pages": "x"}}, 422, "2-5"),
            ({"content": priced(), "params": {"to": "exe"}}, 422, "xlsx"),
            ({"content": bytes(2_000_001)}, 413, "2 MB"),
            ({"content": [bytes(10**6)] * 3}, 413, "2 MB"),
            ({"content": slow(151)}, 413, "limit of 150"),
            (
                {"content": priced(), "headers": {"origin": "http://127.0.0.1:1"}},
                403,
                "this server's pages",
            ),
        ],
        ids=range(11),
    )
    def test_a_refusal_names_its_cause(self, served, options, status, cause):
        response = served.post("/extract", **options)
        assert response.status_code == status
        assert cause in response.json()["error"]

    def test_a_killed_worker_costs_only_the_request_that_it_held(self, served):
        served.post("/detect", content=priced())
        (worker,) = workers(served)
        spent = worker.cpu_times().user
        with ThreadPoolExecutor() as threads:
            doomed = threads.submit(served.post, "/detect", content=slow())
            eventually(lambda: worker.cpu_times().user > spent + 0.05)
            worker.suspend()
            others = [threads.submit(served.post, "/detect", content=priced()) for _ in range(2)]
            eventually(lambda: any(other.done() for other in others))
            worker.kill()
        assert "crashed" in doomed.result().json()["error"]
        assert sorted(other.result().status_code for other in others) == [200, 503]
        workers(served)[0].kill()  # while it is idle
        assert served.post("/detect", content=priced()).status_code == 200
        metrics = served.get("/metrics").text
        assert 'tablesmith_requests_total{path="/detect",status="503"} 1.0' in metrics
        assert "tablesmith_workers_replaced 2.0" in metrics

    @needs_chromium
    def test_the_page_shows_tables_as_text_and_downloads_them(self, served):
        with browser_tab() as tab:
            tab.goto(f"{served.address}/docs")
            expect(tab.get_by_role("heading", name="POST /extract")).to_be_visible()
            tab.goto(served.address)
            file = {"name": f"{MARKUP}.pdf", "mimeType": "application/pdf", "buffer": priced()}
            tab.set_input_files("#file", file)
            expect(tab.get_by_role("cell", name=MARKUP)).to_be_visible()
            expect(tab.get_by_role("status")).to_have_text(f"{MARKUP}.pdf: 1 table")
            assert tab.locator("img").count() == tab.locator(".box").count() == 1
            with tab.expect_download() as download:
                tab.get_by_role("button", name="Excel").click()
            book = openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes()))
        assert [*map(list, book.active.values)] == [
            [*row[:2], float(row[2]) if "." in row[2] else row[2]] for row in ROWS
        ]

    def test_areas_boxes_and_a_threshold_over_http(self, served):
        def shapes(**options):
            pages = served.post("/extract", **options).raise_for_status().json()["pages"]
            return [len(table["grid"]) for table in pages[0]["tables"]]

        assert shapes(content=priced(), params={"area": ["70,200,520,260", "70,200,370,400"]}) == [
            9,
            20,
        ]
        assert shapes(content=priced(), params={"threshold": 1}) == []
        line = json.dumps({"page": 1, "tables": [{"box": [70, 200, 520, 240]}]})
        assert shapes(files={"file": priced(), "boxes": line}) == [6]
        for options in ({"params": {"area": "1,2"}}, {"data": {"boxes": "[7]"}}):
            assert served.post("/extract", files={"file": priced()}, **options).status_code == 422
        assert served.post("/corrections", files={"file": priced()}).status_code == 404


@needs_chromium
def test_a_box_is_corrected_on_the_page_and_saved_for_review(tmp_path):
    document = TaggedPdf(4)
    document.table(ROWS, x=70, across=150, page=4)
    project = new_project(tmp_path / "project").root
    with server(project, "serve", "--keep", "kept", "--workers", 1) as client, browser_tab() as tab:
        tab.goto(client.address)
        expect(tab.locator("#model")).to_have_text("base-4")
        tab.set_input_files("#file", {"name": "a.pdf", "mimeType": "", "buffer": document.bytes()})
        expect(tab.locator("tr")).to_have_count(10)
        expect(tab.locator("#pages table")).to_be_in_viewport()
        sheet, handle = (tab.locator(name).last.bounding_box() for name in (".sheet", ".handle.s"))
        tab.mouse.move(handle["x"] + 5, handle["y"] + 5)
        tab.mouse.down()
        tab.mouse.move(handle["x"] + 5, sheet["y"] + sheet["height"] * 280 / 800)
        tab.mouse.up()
        expect(tab.locator("tr")).to_have_count(4)
        with tab.expect_download() as download:
            tab.get_by_role("button", name="Excel").click()
        assert (
            openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes())).active.max_row
            == 4
        )
        tab.get_by_role("button", name="Save this correction").click()
        expect(tab.get_by_role("button", name="Saved for review")).to_be_visible()
        tab.get_by_label("Delete this box").click()
        expect(tab.get_by_role("status")).to_have_text("a.pdf: 0 tables")
    with server(project, "review", "kept") as client:
        page = client.get("/api/pages").json()["pages"][0]
    assert page["from"] == "person"
    assert page["boxes"][0][3] / page["height"] == pytest.approx(280 / 800, abs=0.01)


def test_a_slow_file_or_upload_times_out_and_a_token_guards_all_but_two_paths(tmp_path):
    options = ["--max-seconds", 0.2, "--workers", 1]
    with server(tmp_path, "serve", *options, TABLESMITH_TOKEN="sesame") as client:
        paths = ["/", "/health", "/metrics", "/docs", "/openapi.json", "/detect"]
        assert [client.get(path).status_code for path in paths] == [200, 200, 401, 401, 401, 401]
        assert client.get("/docs", headers={"authorization": "Bearer no"}).status_code == 401
        client.headers["authorization"] = "Bearer sesame"
        response = client.post("/detect", content=slow())
        assert (response.status_code, response.json()["error"]) == (
            504,
            "upload: it took longer than the limit of 0.2 seconds",
        )
        assert "tablesmith_workers_replaced 1.0" in client.get("/metrics").text
        with socket.create_connection(("127.0.0.1", client.base_url.port)) as stalled:
            head = "POST /detect HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer sesame\r\n"
            stalled.sendall(f"{head}Content-Length: 9\r\n\r\n".encode())
            assert b" 504 " in stalled.recv(100)


def test_another_address_needs_a_token(cli):
    status, _, said = cli("serve", "--host", "0.0.0.0")  # refused before it listens
    assert (status, "TABLESMITH_TOKEN" in said) == (1, True)


def test_it_follows_the_registry_without_failing_a_request_and_refuses_damage(tmp_path):
    new_project(tmp_path / "project")
    registry = Registry(tmp_path / "project/registry")
    verdict = {"passed": True, "champion": None, "summary": ""}
    for name, changes in {
        "blind": {"score_threshold": 0.9999},
        "b": {"score_threshold": 0.4},
    }.items():
        files = {
            f"model/{f.name}": f for f in variant_of_base(tmp_path / name, **changes).iterdir()
        }
        registry.register(name, files, {}, verdict, "tester")
    with server(tmp_path / "project", "serve", "--workers", 1) as client:

        def serves(version):
            answer = client.post("/detect", content=priced()).raise_for_status().json()
            assert bool(answer["pages"][0]["tables"]) == (answer["model"]["version"] != 1)
            assert answer["model"]["sha256"] == file_hash(tmp_path / "b/model.onnx")
            return answer["model"]["version"] == version

        assert serves(None)
        registry.promote(registry.get(1), None, "tester", "")
        eventually(lambda: serves(1))
        psutil.Process(client.process.pid).suspend()
        registry.promote(registry.get(2), 1, "tester", "")
        (registry.path(registry.get(2)) / "model/model.onnx").write_bytes(b"torn")
        psutil.Process(client.process.pid).resume()
        eventually(lambda: "tablesmith_model_refused 1.0" in client.get("/metrics").text)
        assert serves(1)
        registry.roll_back("tester", "")
        registry.roll_back("tester", "")
        eventually(lambda: serves(None))


def test_the_kept_pages_stay_within_their_limit(tmp_path):
    keeper = Keeper(tmp_path, limit=25)
    assert [keeper.keep({name: bytes(10)}) for name in "aabc"] == [1, 0, 1, 0]
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a", "b"]
