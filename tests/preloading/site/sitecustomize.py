"""Hands `dvc` or `tablesmith` to a fork server, and behaves towards its parent as they would."""

import atexit
import gc
import os
import sys


def kind_of(words):
    match [word.rpartition("/")[2] for word in words if word != "-m"]:
        case [("dvc" | "wandb") as program, *_]:
            return program
        case ["tablesmith", "stage", "train"] | ["tablesmith.stages.train"]:
            return "train"
        case ["tablesmith", "run" | "experiment", *_] | ["killed_in.py", *_]:
            # Without a server, the command changes Prefect's settings before importing it.
            return "flow" if "PREFECT_API_URL" in os.environ else None
        case ["prefect", "work-pool" | "--no-prompt" | "worker", *_]:
            return "flow"
        case ["tablesmith", "stage" | "data" | "models" | "restore" | "upgrade", *_]:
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
    connection.sendall(
        marshal.dumps([words, dict(os.environ), resource.getrlimit(resource.RLIMIT_FSIZE)])
    )
    replies = connection.makefile()
    fork = int(replies.readline())
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: os.killpg(fork, received))
    if (status := int(replies.readline())) < 0:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        os.kill(os.getpid(), -status)
    os._exit(status)


# A third of the time to import Prefect or torch, and to exit, goes into garbage collection.
gc.set_threshold(100_000)
atexit.register(gc.freeze)

words = [word for word in sys.orig_argv[1:] if word != "-P"]
if (servers := os.environ.get("FORK_SERVERS")) and (kind := kind_of(words)):
    hand_over(f"{servers}/{kind}", words)
