from dataclasses import replace

import pytest

from tablesmith.errors import TablesmithError
from tablesmith.gate.challenge import Challenge, Question
from tablesmith.gate.checks import run_checks
from tablesmith.gate.comparison import f1_difference
from tablesmith.gate.evidence import Evidence, Pairs
from tablesmith.gate.judging import check_floors
from tablesmith.labelling.disagreements import Disagreement
from tablesmith.project.params import GateParams
from tests.making import scored

TABLE = [0, 0, 100, 100]


def pages(found, total, source="a", tables=1, per_document=1):
    """`total` pages, with a detection on the first `found`."""
    return [
        scored(
            [TABLE] * tables,
            [TABLE] * (n < found),
            source=source,
            document=f"{source}{n // per_document}",
        )
        for n in range(total)
    ]


def against(candidate, champion):
    return Evidence(candidate, [], champion=Pairs(candidate, champion))


def failed(evidence, **params):
    return [check.name for check in run_checks(evidence, GateParams(**params)) if not check.passed]


def outcomes(evidence, **params):
    return {check.name: check.outcome for check in run_checks(evidence, GateParams(**params))}


@pytest.mark.parametrize(
    ("found", "confidence", "passes"),
    [(48, 0.9, True), (41, 0.9, False), (40, 0.9, False), (40, 0, True), (39, 0, False)],
)
def test_a_gain_must_be_more_than_noise(found, confidence, passes):
    evidence = against(pages(found, 50), pages(40, 50))
    assert ("gain" not in failed(evidence, confidence=confidence)) == passes


def test_a_gain_within_one_document_is_one_observation():
    spread, bunched = (
        Pairs(pages(50, 50, per_document=n), pages(40, 50, per_document=n)) for n in (1, 10)
    )
    assert f1_difference(spread, 0.9, 0).low > 0
    assert f1_difference(bunched, 0.9, 0).low == 0
    assert f1_difference(spread, 0.9, 0) == f1_difference(spread, 0.9, 0)


@pytest.mark.parametrize(
    ("found", "total", "vetoes"),
    [(10, 20, True), (19, 20, False), (8, 9, False), (395, 400, False)],
)
def test_a_source_vetoes_only_past_size_tolerance_and_noise(found, total, vetoes):
    evidence = against(
        pages(200, 200) + pages(found, total, "b"), pages(100, 200) + pages(total, total, "b")
    )
    assert failed(evidence) == ["source:b"] * vetoes


@pytest.mark.parametrize(("alarms", "vetoes"), [(8, True), (1, False)])
def test_false_alarms_on_empty_pages(alarms, vetoes):
    evidence = against(
        pages(90, 90) + pages(alarms, 30, "b", tables=0),
        pages(50, 90) + pages(0, 30, "b", tables=0),
    )
    assert failed(evidence) == ["false_alarms"] * vetoes


@pytest.mark.parametrize(("found", "expected"), [(98, []), (95, ["base"])])
def test_the_base_model_is_a_bar_without_a_champion(found, expected):
    candidate = pages(found, 100)
    assert failed(Evidence(candidate, [], base=Pairs(candidate, pages(100, 100)))) == expected


def test_floors_overall_and_by_source():
    evidence = Evidence(pages(20, 20) + pages(5, 20, "b"), [])
    floors = {"pod.recall@0.8": 0.625, "coco.ar": 0.7, "icdar2013.f1": 0.1}
    by_source = {source: {"ctdar.recall@0.6": 0.5} for source in ("a", "b", "absent")}
    assert failed(evidence, floors=floors, source_floors=by_source) == [
        "floor:coco.ar",
        "floor:icdar2013.f1",
        "floor:b:ctdar.recall@0.6",
        "floor:absent:ctdar.recall@0.6",
    ]


def test_a_misspelt_floor_names_the_right_one():
    with pytest.raises(TablesmithError, match=r"did you mean ctdar\.weighted_f1"):
        check_floors(GateParams(floors={"ctdar.weighted-f1": 0.5}))


@pytest.mark.parametrize("few", [pages(19, 19), pages(40, 40, per_document=10), []])
def test_too_few_pages_say_what_is_needed_and_how_to_promote(few):
    check = run_checks(against(few, few), GateParams(min_pages=20, min_documents=5))[0]
    assert check.outcome == "undecided"
    assert "needs 20 pages from 5 documents" in check.sentence
    assert "models promote" in check.sentence


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"megabytes": 201}, "size"),
        ({"slowdown": 2.1}, "speed"),
        ({"former_champion": 3}, "rolled_back"),
        ({"samples_against_real": True}, "real_pages"),
    ],
)
def test_single_vetoes(change, name):
    assert failed(replace(Evidence(pages(30, 30), []), **change)) == [name]


def test_one_lost_table_in_a_source_of_one_document_is_noise_and_all_are_not():
    def vetoed(found):
        candidate, champion = (pages(n, 12, "b", per_document=12) for n in (found, 12))
        return "source:b" in failed(against(pages(50, 50) + candidate, pages(30, 50) + champion))

    assert (vetoed(11), vetoed(0)) == (False, True)


def test_a_later_try_needs_a_larger_gain_and_says_how_many_pages_would_decide():
    evidence = against(pages(46, 50), pages(40, 50))
    assert "gain" not in failed(evidence)
    assert "gain" in failed(replace(evidence, attempt=2))
    evidence = against(pages(48, 50), [*pages(40, 49), *pages(1, 1, "b")])
    (check,) = (c for c in run_checks(replace(evidence, attempt=2), GateParams()) if not c.passed)
    more = check.figures["more_pages"]
    assert f"attempt 2 against the champion on these pages. About {more} more" in check.sentence
    assert 10 < more <= 50
    assert "gain" not in failed(replace(against(pages(92, 100), pages(80, 100)), attempt=20))


@pytest.mark.parametrize(
    ("found", "theirs", "total", "outcome"),
    [
        (5, 0, 5, "passed"),  # p = 1/32
        (4, 0, 4, "undecided"),  # p = 1/16, however large the gain
        (40, 40, 50, "undecided"),
        (38, 40, 50, "undecided"),
        (35, 40, 50, "failed"),
        (0, 0, 0, "undecided"),
    ],
)
def test_the_three_outcomes(found, theirs, total, outcome):
    assert outcomes(against(pages(found, total), pages(theirs, total)))["gain"] == outcome


def test_a_first_champion_must_beat_the_base_model():
    def outcome(found):
        own = pages(found, 100)
        return outcomes(Evidence(own, [], base=Pairs(own, pages(90, 100)), base_is_in_use=True))[
            "gain"
        ]

    assert [outcome(n) for n in (89, 90, 96)] == ["undecided", "undecided", "passed"]


def test_a_model_with_no_evidence_at_all_does_not_pass():
    assert outcomes(Evidence([], []))["test_pages"] == "undecided"


@pytest.mark.parametrize(
    ("floor", "found", "total", "outcome"),
    [
        ("auto", 0, 0, "unchecked"),
        ("auto", 9, 9, "unchecked"),
        ("auto", 0, 9, "undecided"),  # nothing else would stop a model that finds nothing
        ("auto", 2, 10, "failed"),
        (0.5, 0, 0, "undecided"),
        (0.5, 0, 9, "undecided"),
        (0.5, 2, 10, "failed"),
    ],
)
def test_only_the_default_floor_waits_for_a_test_set(floor, found, total, outcome):
    found = outcomes(Evidence(pages(found, total), []), floors={"ctdar.weighted_f1": floor})
    assert found["floor:ctdar.weighted_f1"] == outcome


def test_a_source_whose_long_document_is_lost_blocks_the_model_without_proof():
    def source(long_found, short_found):
        return pages(long_found, 30, "b", per_document=30) + [
            replace(page, document=f"short {n}")
            for n, page in enumerate(pages(short_found, 4, "b"))
        ]

    evidence = against(pages(200, 200) + source(0, 4), pages(100, 200) + source(30, 0))
    found = outcomes(evidence)
    assert (found["gain"], found["source:b"]) == ("passed", "undecided")


@pytest.mark.parametrize(
    ("found", "outcome"), [(0, "undecided"), (8, "unchecked"), (9, "unchecked")]
)
def test_a_small_source_is_never_shown_as_a_pass(found, outcome):
    evidence = against(pages(200, 200) + pages(found, 9, "b"), pages(100, 200) + pages(9, 9, "b"))
    assert outcomes(evidence)["source:b"] == outcome


@pytest.mark.parametrize(("found", "outcome"), [(4, "undecided"), (9, "passed")])
def test_a_won_challenge_does_not_outweigh_a_large_loss_on_three_documents(found, outcome):
    def test_pages(count):
        return [page for name in "abc" for page in pages(count, 9, name, per_document=9)]

    def question(number):
        page = Disagreement.model_construct(document=str(number), candidate=[TABLE], incumbent=[])
        return Question(page=page, choice="candidate", truth=[TABLE])

    questions = [question(number) for number in range(5)]
    won = Challenge(id="", candidate="", incumbent="", attempt=1, level=0.05, questions=questions)
    assert won.outcome == "passed"
    evidence = replace(against(test_pages(found), test_pages(9)), challenge=won)
    assert outcomes(evidence)["gain"] == outcome
