"""Imports the libraries once, then runs each program that it is sent in a fork of itself.

Its argument is the descriptor of a listening socket. It ends when its standard input closes.
"""

import atexit
import marshal
import os
import resource
import runpy
import select
import signal
import socket
import sys
import threading
import traceback
from contextlib import suppress
from importlib import import_module

from tablesmith.system.collector import loading_libraries
from tablesmith.system.source_code import code_fingerprint


def preload(modules):
    with loading_libraries():
        for module in modules:
            import_module(module)
            if module.startswith(("tablesmith.stages.", "tablesmith.release.")):
                code_fingerprint(module)  # caches the parsed source for every fork


def serve(listener):
    clients = {}  # by their fork's process id
    while True:
        ready, _, _ = select.select([sys.stdin, listener], [], [], 0.01 if clients else None)
        if sys.stdin in ready:
            return
        while clients and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            with clients.pop(ended[0]) as client, suppress(OSError):  # it may have been killed
                client.sendall(b"%d\n" % os.waitstatus_to_exitcode(ended[1]))
        if listener in ready:
            client, _ = listener.accept()
            if fork := os.fork():
                clients[fork] = client
                continue
            for inherited in (listener, *clients.values()):
                inherited.close()
            try:
                os._exit(run(take_place_of(client)))
            finally:  # on any error, such as a killed client, a fork must not go on serving
                os._exit(1)


def take_place_of(client):
    """Adopt the client's streams, folder and environment, and return its arguments."""
    os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    *streams, folder = socket.recv_fds(client, 1, 4)[1]
    arguments, environment, size_limit = marshal.load(client.makefile("rb"))
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.fchdir(folder)
    resource.setrlimit(resource.RLIMIT_FSIZE, size_limit)
    os.environ.clear()
    os.environ.update(environment)
    # torch and Prefect read the server's environment on import, so give them the client's.
    if (torch := sys.modules.get("torch")) and "OMP_NUM_THREADS" in environment:
        torch.set_num_threads(int(environment["OMP_NUM_THREADS"]))
    if prefect := sys.modules.get("prefect.context"):
        prefect.refresh_global_settings_context()

    def die_with_client():
        with suppress(OSError):
            client.sendall(b"%d\n" % os.getpid())
            client.recv(1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=die_with_client, daemon=True).start()
    return arguments


def run(arguments):
    """Run the program and its exit handlers as the interpreter would, and return its status."""
    is_module, status = arguments[0] == "-m", 0
    sys.argv = arguments[is_module:]
    if is_module and not hasattr(import_module(sys.argv[0]), "__path__"):
        del sys.modules[sys.argv[0]]  # or runpy would warn that it has been imported
    try:
        (runpy.run_module if is_module else runpy.run_path)(sys.argv[0], run_name="__main__")
    except SystemExit as stop:
        status = stop.code or 0
        if isinstance(status, str):
            print(status, file=sys.stderr)
            status = 1
    except BaseException:
        traceback.print_exc()
        status = 1
    threading._shutdown()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    return status


if __name__ == "__main__":
    listening = socket.socket(fileno=int(sys.argv[1]))
    if listening in select.select([sys.stdin, listening], [], [])[0]:  # not before it is needed
        preload(sys.argv[2:])
        serve(listening)
    os._exit(0)
