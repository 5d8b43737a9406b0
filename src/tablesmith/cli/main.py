"""The `tablesmith` command."""

import errno
import os
import sys

import typer

from tablesmith.cli import data, detect, experiment, models, project, rulings, score
from tablesmith.errors import TablesmithError
from tablesmith.terminal import say

app = typer.Typer(
    help="Retrain a table detector on your own documents, prove that it is better, and ship it.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    detect.detect,
    project.init,
    project.run,
    experiment.experiment,
    project.schedule,
    project.restore,
    score.score,
    rulings.rulings,
    rulings.train_rulings,
):
    app.command()(command)
app.command(hidden=True)(project.stage)
app.add_typer(data.app, name="data")
app.add_typer(models.app, name="models")


def main() -> None:
    try:
        app()
    except TablesmithError as error:
        _fail(str(error))
    except OSError as error:
        remedy = "; free some space and run again" if error.errno == errno.ENOSPC else ""
        _fail(f"{error.filename or 'tablesmith'}: {error.strerror or error}{remedy}")


def _fail(message: str) -> None:
    say("ERROR: " + " ".join(message.replace(os.getcwd() + os.sep, "").splitlines()))  # noqa: PTH109
    sys.exit(1)
