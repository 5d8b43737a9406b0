"""`tablesmith models challenge`"""

import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tablesmith.cli.options import Password
from tablesmith.cli.web import Port, in_background
from tablesmith.errors import TablesmithError
from tablesmith.project import Project
from tablesmith.terminal import say
from tablesmith.text import counted

if TYPE_CHECKING:
    from tablesmith.gate.promotion import Outcome
    from tablesmith.orchestration.challenge_run import ChallengeRun

RESULT_SECONDS = 10  # for the browser to fetch the result before the server ends


def challenge(
    version: Annotated[str, typer.Argument(help="The version to compare, by its number or alias.")],
    paths: Annotated[list[Path], typer.Argument(help="Unlabelled documents, or folders of them.")],
    pages: Annotated[
        int,
        typer.Option(min=1, max=1000, help="The largest number of pages that you are asked about."),
    ] = 20,
    answers: Annotated[
        Path | None,
        typer.Option(
            metavar="LABELS", help="Take the answers from this label file or folder, not a browser."
        ),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option(
            help="The source in data/raw that the answered pages are added to. Default: the one "
            "with the most training pages."
        ),
    ] = None,
    port: Port = 8001,
    password: Password = None,
) -> None:
    """Compare a version with the champion, and promote it if it wins.

    You are asked which model is right, on pages where they differ. Without a champion, the version
    is compared with the base model. It exits 0 whatever the outcome.

    Example: tablesmith models challenge 1 inbox
    """
    from tablesmith.dataset.adding import check_name
    from tablesmith.labelling.to_review import LabelledPages
    from tablesmith.orchestration.challenge_run import (
        ChallengeRun,
        NothingToAsk,
        read_answers_with_cells,
    )
    from tablesmith.project.params_file import load_params
    from tablesmith.reporting.summary import plain_text
    from tablesmith.system.processes import exclusive

    project = Project.current()
    check_name(name or "any")
    run, params = ChallengeRun(project, version, name), load_params(project.params).dataset
    busy = "a review or a challenge is already open in this project; close it first"
    with exclusive(project.work / "review.lock", busy):
        project.ensure_raw()
        labelled, errors = LabelledPages(project, params), list[TablesmithError]()
        items = labelled.new_pages(paths, run.source, errors.append)
        if errors and not items:
            raise errors[0]
        for error in errors:
            say(f"Skipped: {error}")
        labels, grids = None, None
        if answers:
            labels, grids = read_answers_with_cells(answers, paths, params.classes)
        try:
            run.begin(
                labelled,
                items,
                pages,
                lambda item: labels is None or (item.file.absolute(), item.number) in labels,
                None if grids is None else bool(grids),
            )
        except NothingToAsk as reason:
            say(str(reason))
            return
        if labels is not None:
            run.answer_from(labels, grids)
        outcome = run.conclude() if run.challenge.outcome else _in_browser(project, run, port)
    if outcome is None:
        say("Your answers so far are kept. The same command resumes the challenge.")
        return
    say(plain_text(outcome))
    added = counted(len(run.challenge.answered), "answered page")
    say(f"Added {added} to data/raw/{run.source}, for the next run to train on.")


def _in_browser(project: Project, run: "ChallengeRun", port: int) -> "Outcome | None":
    """Ask the questions in a browser. Returns None if the user stops before the verdict."""
    from tablesmith.web import hosting
    from tablesmith.web.retraining import Retraining
    from tablesmith.web.reviewing import loop_app
    from tablesmith.web.workspace import Workspace

    workspace, finished = Workspace(project, None, run.source), threading.Event()
    listener, address = hosting.listen("127.0.0.1", port)
    with workspace.open():
        retraining = Retraining(workspace)
        retraining.compare(run)

        def end_after_result(stopped: threading.Event) -> None:
            while not stopped.wait(0.2) and not retraining.outcome:
                pass
            retraining.result_shown.wait(RESULT_SECONDS)
            finished.set()

        with in_background(end_after_result):
            count = counted(len(run.challenge.questions), "question")
            say(
                f"You will be asked at most {count}. Open {address} in a browser. "
                "Ctrl-C pauses the challenge."
            )
            hosting.run(loop_app(workspace, retraining, only_challenge=True), listener, finished)
    return retraining.outcome
