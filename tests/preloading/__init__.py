"""Faster starts for the programs that the tests run.

A flow starts fifteen Python processes, which spend most of their time importing libraries. With
the variables from `preloading()` in the environment, `dvc` and `tablesmith` run in forks of servers
that have imported those libraries once. Nothing is replaced: the same code gets the same arguments,
folder, environment and streams.

`site/sitecustomize.py` runs as each Python process starts, and hands its program to a server. The
process stays, to pass on signals and the exit status. `fork_server.py` is the server.

A fork is not a child of whatever started the program, it has its server's command line, and a
signal reaches its whole process group. A test that depends on any of these adds `NO_PRELOADING` to
its environment. Setting PYTHONPATH has the same effect.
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
COMMAND_LINE = "tablesmith.cli.main dvc.config dvc.repo.index dvc.scm filelock psutil"
# Each kind of program has its own server, because libraries configure logging as they load.
MODULES = {
    "dvc": """dvc.cli.parser dvc.lock dvc.repo.artifacts dvc.repo.datasets dvc.repo.index
        dvc.repo.plots dvc.repo.reproduce dvc.scm dvc.utils.strictyaml configobj dulwich.worktree
        flatten_dict networkx psutil rich.progress ruamel.yaml""",
    "flow": f"""{COMMAND_LINE} tablesmith.steps tablesmith.orchestration.flow_runs
        tablesmith.gate.judging prefect.flow_engine prefect.task_engine fastapi graphviz pydantic.v1
        apprise matplotlib.backends.backend_svg""",
    "train": f"{COMMAND_LINE} tablesmith.stages.train torch._dynamo torch.onnx tabulate",
    "other": f"""{COMMAND_LINE} tablesmith.stages.fingerprint tablesmith.stages.dataset
        tablesmith.stages.anchors tablesmith.stages.calibrate tablesmith.stages.evaluate
        tablesmith.web.reviewing tablesmith.web.hosting tablesmith.gate.judging""",
    "wandb": "wandb.cli.cli",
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
                server = subprocess.Popen(
                    [*command, *modules.split()], stdin=subprocess.PIPE, **options
                )
                servers.enter_context(server)
        path = os.pathsep.join(filter(None, [str(HERE / "site"), os.environ.get("PYTHONPATH")]))
        yield {"FORK_SERVERS": folder, "PYTHONPATH": path}
