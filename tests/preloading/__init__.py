"""Faster starts for the programs that the tests run.

A flow starts fifteen Python processes, which spend most of their time importing libraries. With
the variables from `preloading()` in the environment, `dvc` and `tablesmith` run in forks of servers
that have imported those libraries once. Nothing is replaced: the same code gets the same arguments,
folder, environment and streams.

`site/sitecustomize.py` runs as each Python process starts, and hands its program to a server. The
process stays, to pass on signals and the exit status. `fork_server.py` is the server.

A fork is not a child of whatever started the program, it has its server's thread settings, and a
signal reaches its whole process group. A test that depends on any of these adds `NO_PRELOADING` to
its environment. So does setting PYTHONPATH.
"""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).parent
NO_PRELOADING = {"FORK_SERVERS": ""}
COMMAND_LINE = ("tablesmith.cli.main", "filelock", "psutil")
LIGHT_STAGES = ("fingerprint", "dataset", "anchors", "calibrate", "evaluate")
# Each kind of program has its own server, because libraries configure logging as they load.
MODULES = {
    "dvc": (
        *("dvc.cli.parser", "dvc.scm", "dvc.repo.index", "dvc.repo.plots", "dvc.repo.reproduce"),
        *("dvc.repo.artifacts", "dvc.repo.datasets", "dvc.lock", "dvc.utils.strictyaml"),
        *(
            "configobj",
            "dulwich.worktree",
            "flatten_dict",
            "networkx",
            "psutil",
            "rich.console",
            "ruamel.yaml",
        ),
    ),
    "flow": (
        *COMMAND_LINE,
        *(
            "tablesmith.steps",
            "tablesmith.orchestration.running",
            "dvc.config",
            "dvc.fs",
            "dvc.repo.index",
            "dvc.scm",
            "apprise",
        ),
        *("prefect.flow_engine", "prefect.task_engine", "prefect.utilities.visualization"),
        *("fastapi", "pydantic.v1", "matplotlib.backends.backend_svg"),
    ),
    "train": (*COMMAND_LINE, "tablesmith.stages.train", "torch._dynamo", "torch.onnx", "tabulate"),
    "other": (
        *COMMAND_LINE,
        *(f"tablesmith.stages.{name}" for name in LIGHT_STAGES),
        "dvc.config",
        "dvc.fs",
    ),
    "wandb": ("wandb.cli.cli",),
}


@contextmanager
def preloading():
    """Start the servers, and yield the environment variables that send programs to them."""
    with TemporaryDirectory() as folder, ExitStack() as servers:
        for kind, modules in MODULES.items():
            with socket.socket(socket.AF_UNIX) as listener:
                listener.bind(f"{folder}/{kind}")
                listener.listen()
                command = [sys.executable, "-P", HERE / "fork_server.py", str(listener.fileno())]
                options = {"pass_fds": [listener.fileno()], "start_new_session": True}
                server = subprocess.Popen([*command, *modules], stdin=subprocess.PIPE, **options)
                servers.enter_context(server)
        path = os.pathsep.join(filter(None, [str(HERE / "site"), os.environ.get("PYTHONPATH")]))
        yield {"FORK_SERVERS": folder, "PYTHONPATH": path}
