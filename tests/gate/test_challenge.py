"""Challenges between real models: the base model, made better or worse by its post-processing."""

import json
import shutil
import time

import lxml.html
import pytest

from tablesmith.dataset.raw import page_store
from tablesmith.files import read_json, write_json
from tablesmith.gate.challenge import Challenge, Question, challenge_level, table_errors
from tablesmith.gate.promotion import RECIPE, promote_by_hand
from tablesmith.labelling.disagreements import Disagreement
from tablesmith.labelling.to_review import LabelledPages
from tablesmith.orchestration.challenge_run import ChallengeRun
from tablesmith.pages import open_document
from tablesmith.project import Project
from tablesmith.project.params import DatasetParams, Params
from tablesmith.project.params_file import load_params, update_params
from tablesmith.registry.versions import Registry
from tablesmith.stages import anchors
from tablesmith.system.source_code import PACKAGE
from tests.browsing import server
from tests.gate.test_gate import AT_THE_TOP, BLINKERED, GOOD, submit
from tests.making import build, clean_page, ctdar_xml, write, write_labelled

pytestmark = pytest.mark.xdist_group("challenge")

TABLE, LOOSE = (0, 0, 100, 100), (0, 0, 100, 115)
WIN, LOSS = ([TABLE], []), ([], [TABLE])  # the candidate's boxes and the incumbent's
BETTER_EDGE, TIE = ([TABLE], [LOOSE]), ([], [])


def answered(results, documents=None, level=0.05):
    """The challenge after as many of these answers as it asks for."""
    fixed = dict.fromkeys(("file", "name", "content", "id", "sketch", "unit"), "")
    fixed |= {"number": 1, "width": 200, "height": 200}
    pages = (
        Disagreement(**fixed, document=str(document), candidate=ours, incumbent=theirs)
        for document, (ours, theirs) in zip(documents or range(99), results, strict=False)
    )
    questions = [Question(page=page) for page in pages]
    challenge = Challenge(
        id="", candidate="", incumbent="", attempt=1, level=level, questions=questions
    )
    while question := challenge.current:
        question.choice, question.truth = "labels", [TABLE]
    return challenge.outcome, len(challenge.asked)


@pytest.mark.parametrize(
    ("results", "expected"),
    [
        ([WIN] * 20, ("passed", 10)),
        ([LOSS] * 20, ("failed", 10)),
        ([WIN, WIN, WIN, LOSS] * 5, ("passed", 20)),  # 15 of 20: p = 0.021
        ([WIN, LOSS] * 10, ("undecided", 20)),
        ([TIE] * 20, ("undecided", 20)),
        ([WIN] * 5, ("passed", 5)),
        ([LOSS] * 3 + [BETTER_EDGE] * 17, ("undecided", 20)),  # a sign test would pass it
    ],
)
def test_the_two_looks(results, expected):
    assert answered(results) == expected


def test_the_pages_of_a_document_are_one_observation():
    assert answered([WIN] * 20, [0, 1, 2, 3] * 5) == ("undecided", 20)


def test_a_missed_table_costs_more_than_an_edge():
    assert table_errors([TABLE], []) == table_errors([], [TABLE]) == 1
    assert table_errors([TABLE], [LOOSE]) == pytest.approx(0.3)


def test_repeated_challenges_share_a_bounded_risk():
    assert sum(challenge_level(n, 0.95) for n in range(1, 10_000)) < 0.075
    assert answered([WIN, WIN, WIN, LOSS] * 5, level=challenge_level(2, 0.95))[0] == "undecided"


def project_without_test_pages(folder):
    project = Project(folder)
    write_labelled(project.raw / "reports/train/0.png", *clean_page(0, AT_THE_TOP))
    for name in (*RECIPE, "flows/retrain.py"):
        write(project.root / name, "version: 1\n")
    shutil.copy(PACKAGE.parents[1] / "params.yaml", project.params)
    update_params(project.params, ["gate.max_slowdown=1000", "wandb.mode=disabled"])
    write_json(project.metrics, {"test": {"overall": {}, "sources": {}}})
    write(project.curves, "network,step,loss\ndetector,1,2.0\n")
    build(project)
    anchors.run(project, Params())
    return project


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """A champion that misses tables at the top, an undecided version 2 that finds them, no test
    pages, and an inbox whose labels lie elsewhere."""
    root = tmp_path_factory.mktemp("challenge")
    project = project_without_test_pages(root / "project")
    submit(project, BLINKERED, compare_with_base=True)
    promote_by_hand(project, "1", load_params(project.params).gate, True, "a start")
    assert submit(project, GOOD, compare_with_base=True) == ("rejected", ["gain"])
    for seed in range(1, 17):
        image, boxes = clean_page(seed, AT_THE_TOP if seed <= 12 else (500,))
        write(root / f"inbox/doc{seed}.png", image)
        write(root / f"labels/doc{seed}.xml", ctdar_xml(*boxes))
    return root


@pytest.fixture
def project(prepared, tmp_path, monkeypatch, cli):
    shutil.copytree(prepared, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path / "project")
    return Project(tmp_path / "project")


def challenge(cli, *options, version=2):
    status, _, said = cli(
        "models", "challenge", version, "../inbox", "--answers", "../labels", *options
    )
    assert status == 0, said
    return said


def sample_of(project, version=2):
    stored = Registry(project.registry).get(version).verdict["challenges"][-1]
    return [question["page"]["name"] for question in stored["questions"]]


def test_a_better_model_is_promoted_and_the_answered_pages_train(project, cli):
    said = challenge(cli)
    assert "Version 2 passed the gate, and is the champion." in said
    assert "better on 10 and worse on 0" in said
    assert set(sample_of(project)) == {f"doc{seed}.png" for seed in range(1, 13)}
    verdict = read_json(project.gate)
    assert (verdict["outcome"], verdict["scores"]["pages"]) == ("passed", 0)
    pages = build(project, validation_share=0.4, test_share=0.5).pages
    new = [page for page in pages if "suggested" in page.file]
    assert [(p.source, p.split, len(p.tables)) for p in new] == [("reports", "train", 2)] * 10
    report = lxml.html.parse(project.report).getroot()
    assert report.findtext(".//h1") == "The candidate passed the gate"
    assert [b.text for b in report.xpath("//figure[.//img]/figcaption/b")] == ["better"] * 10
    assert cli("models", "show", 2)[1].count("  better  doc") == 10
    assert "is the champion already" in challenge(cli)


def test_without_answers_it_asks_in_the_browser_and_ends_with_the_verdict(project):
    with server(project.root, "models", "challenge", 2, "../inbox") as client:
        assert client.post("/api/actions/train").status_code == 404
        while (state := client.get("/api/state").json())["stage"] != "result":
            if state["stage"] == "comparing":
                side = max(("left", "right"), key=lambda side: len(state[side]))
                vote = {"question": state["question"], "choice": side}
                assert client.post("/api/challenge", json=vote).is_success
                assert client.post("/api/challenge", json=vote).status_code == 409
            time.sleep(0.1)
        assert state["is_champion"]
        assert client.process.wait(60) == 0


def test_a_worse_model_fails_and_cannot_be_challenged_again(project, cli):
    for seed in range(1, 13):  # this team counts a grid in the margin as a letterhead
        write(
            project.root / f"../labels/doc{seed}.xml", ctdar_xml(clean_page(seed, AT_THE_TOP)[1][1])
        )
    assert "Version 2 was rejected" in challenge(cli)
    assert [row["outcome"] for row in json.loads(cli("models", "list", "--json")[1])][1] == "failed"
    build(project)
    assert "a challenge cannot change that" in challenge(cli)
    assert Registry(project.registry).get("champion").version == 1


def test_a_second_challenge_takes_less_risk_and_other_pages(project, cli):
    for seed in range(1, 13, 2):
        write(
            project.root / f"../labels/doc{seed}.xml", ctdar_xml(clean_page(seed, AT_THE_TOP)[1][1])
        )
    assert "is undecided" in challenge(cli, "--pages", 5)
    first = sample_of(project)
    assert "This is challenge 2" in challenge(cli)
    assert not set(first) & set(sample_of(project))
    stored = Registry(project.registry).get(2).verdict["challenges"]
    assert [round(each["level"], 4) for each in stored] == [0.05, 0.0125]


@pytest.mark.parametrize(
    ("setting", "said", "aliases"),
    [
        ("gate.hold_as_challenger=true", "waits as the challenger", ["challenger"]),
        ("gate.floors.ctdar.weighted_f1=0.5", "cannot be measured", []),
        ("gate.min_pages=20", "the gate needs 20 pages", []),
        ("gate.max_megabytes=1", "was rejected", []),
    ],
)
def test_a_challenge_overrides_no_hold_floor_or_veto(setting, said, aliases, project, cli):
    update_params(project.params, [setting])
    assert said in challenge(cli)
    assert Registry(project.registry).get(2).aliases == aliases
    build(project)
    assert (cli("models", "promote", 2)[0] == 0) == bool(aliases)  # the proof outlasts new pages


def test_a_challenge_says_nothing_about_another_model(project, cli):
    update_params(project.params, ["gate.hold_as_challenger=true"])
    challenge(cli)
    assert submit(project, GOOD | {"area_rule": True}, compare_with_base=True) == (
        "rejected",
        ["gain"],
    )
    assert read_json(project.gate)["challenges"] == []


def test_models_that_hardly_differ_ask_nothing(project, cli):
    submit(project, BLINKERED | {"area_rule": True}, compare_with_base=True)
    history = Registry(project.registry).history()
    assert "The models hardly differ" in challenge(cli, version=3)
    assert Registry(project.registry).history() == history


def test_trained_pages_their_copies_and_their_documents_are_left_out(project, cli):
    inbox = project.root / "../inbox"
    trained, other = (clean_page(seed, AT_THE_TOP)[0] for seed in (0, 50))
    trained.resize((600, 849)).save(inbox / "copy.jpg", quality=80)
    other.save(inbox / "with a copy.pdf", save_all=True, append_images=[trained])
    shutil.copy(inbox / "doc1.png", inbox / f"kept-abcdef-suggested-{'0' * 20}.png")
    clean_page(2, AT_THE_TOP)[0].save(inbox / "twin of 2.jpg", quality=90)
    with open_document(inbox / "doc3.png") as document:  # an ancestor's page, long since removed
        gone = dict([page_store(project).add_page(document.page(1))])
    submit(project, GOOD | {"area_rule": True, "trained_on": gone}, compare_with_base=True)
    run, labelled = ChallengeRun(project, 3), LabelledPages(project, DatasetParams())
    run.begin(labelled, labelled.new_pages([inbox], "reports", pytest.fail), 20)
    names = [
        question.page.name.replace("twin of 2.jpg", "doc2.png")
        for question in run.challenge.questions
    ]
    assert sorted(names) == sorted(f"doc{seed}.png" for seed in range(1, 13) if seed != 3)


def test_an_interrupted_challenge_resumes_with_its_sample(project, cli):
    run, labelled = ChallengeRun(project, 2), LabelledPages(project, DatasetParams())
    run.begin(labelled, labelled.new_pages([project.root / "../inbox"], "reports", pytest.fail), 7)
    run.answer("candidate")
    assert "Resuming the challenge after 1 answer" in challenge(cli)
    assert sample_of(project) == [question.page.name for question in run.challenge.questions]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((9, "../inbox"), "no model '9'"),
        ((2, "../inbx"), "../inbx: no such file or folder"),
        ((2, "../inbox", "--answers", "none.json"), "none.json: no such file"),
        ((2, "../inbox", "--answers", "flows"), "flows: has no labels for any page in ../inbox"),
    ],
)
def test_bad_input_gets_one_line(arguments, said, project, cli):
    status, _, error = cli("models", "challenge", *arguments)
    assert (status, len(error.splitlines())) == (1, 1)
    assert said in error
