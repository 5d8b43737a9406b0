"""Sends this process's command to a fork server, then relays signals and the exit status."""

import atexit
import gc
import os
import sys


def kind_of(words):
    """The server for this command, or None if it runs in its own process."""
    match [word.rpartition("/")[2] for word in words if word != "-m"]:
        case [("dvc" | "wandb") as program, *_]:
            return program
        case ["tablesmith", "stage", "train"] | ["tablesmith.stages.train"]:
            return "train"
        case ["tablesmith", "run" | "experiment", *_] | ["killed_in.py", *_]:
            # Without a Prefect server, the command changes Prefect's settings before importing it.
            return "flow" if "PREFECT_API_URL" in os.environ else None
        case ["prefect", "work-pool" | "--no-prompt" | "worker", *_]:
            return "flow"
        case [
            "tablesmith",
            "stage" | "data" | "init" | "review" | "models" | "restore" | "upgrade",
            *_,
        ]:
            return "other"
    return None


def hand_over(address, words):
    import marshal
    import resource
    import signal
    import socket

    connection = socket.socket(socket.AF_UNIX)
    connection.connect(address)
    socket.send_fds(connection, [b"\0"], [0, 1, 2, os.open(".", os.O_RDONLY)])
    size_limit = resource.getrlimit(resource.RLIMIT_FSIZE)
    connection.sendall(marshal.dumps([words, dict(os.environ), size_limit]))
    replies = connection.makefile()
    fork = int(replies.readline())
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: os.killpg(fork, received))
    if (status := int(replies.readline())) < 0:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        os.kill(os.getpid(), -status)
    os._exit(status)


# Garbage collection takes a third of the time to import Prefect's server and exit.
gc.set_threshold(100_000)
atexit.register(gc.freeze)

words = [word for word in sys.orig_argv[1:] if word != "-P"]
if (servers := os.environ.get("FORK_SERVERS")) and (kind := kind_of(words)):
    hand_over(f"{servers}/{kind}", words)
