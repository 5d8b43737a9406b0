"""The `tablesmith` command."""

import errno
import os
import sys
from importlib.util import find_spec
from typing import Annotated

import typer

from tablesmith.cli import (
    batch,
    data,
    detect,
    experiment,
    extract,
    models,
    project,
    rulings,
    score,
    web,
)
from tablesmith.cli.help import GroupedCommands, PlainCommand
from tablesmith.errors import TablesmithError
from tablesmith.system.environment import (
    bypass_proxy_for_loopback,
    keep_private,
    use_one_blas_thread,
)
from tablesmith.terminal import say
from tablesmith.version import __version__

PIPELINE_COMMANDS = (
    "init",
    "review",
    "run",
    "experiment",
    "schedule",
    "restore",
    "verify",
    "upgrade",
    "stage",
)
NEEDS_MORE = (
    "this command needs {}, which tablesmith-runtime leaves out; install the full package, "
    "tablesmith, from its wheel or its git URL"
)


app = typer.Typer(
    cls=GroupedCommands,
    help="Retrain a table detector on your own documents, prove that it is better, and ship it.",
    epilog="To get the tables of a file, start with `tablesmith extract`. To train on your own "
    "documents, start with `tablesmith init`. The model that a project has promoted, and now uses, "
    "is called its champion.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    detect.detect,
    extract.extract,
    batch.batch,
    web.serve,
    web.review,
    project.init,
    project.run,
    experiment.experiment,
    project.schedule,
    project.restore,
    project.verify,
    project.upgrade,
    score.score,
    rulings.rulings,
    rulings.train_rulings,
):
    app.command()(command)
app.command(hidden=True)(project.stage)
app.add_typer(data.app, name="data")
app.add_typer(models.app, name="models")
for group in (app, data.app, models.app):
    for registered in group.registered_commands:
        registered.cls = PlainCommand


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"tablesmith {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    if context.invoked_subcommand in PIPELINE_COMMANDS and not find_spec("dvc"):
        raise TablesmithError(NEEDS_MORE.format("DVC, Prefect and torch"))


def main() -> None:
    """Run the command line. A fault that a user can cause prints one line and exits with 1."""
    keep_private()
    bypass_proxy_for_loopback()
    use_one_blas_thread()
    try:
        app()
    except ModuleNotFoundError as error:
        _fail(NEEDS_MORE.format(str(error.name).partition(".")[0]))
    except TablesmithError as error:
        _fail(str(error))
    except OSError as error:
        remedy = "; free some space and run again" if error.errno == errno.ENOSPC else ""
        _fail(f"{error.filename or 'tablesmith'}: {error.strerror or error}{remedy}")


def _fail(message: str) -> None:
    say("ERROR: " + " ".join(message.replace(os.getcwd() + os.sep, "").splitlines()))  # noqa: PTH109
    sys.exit(1)
