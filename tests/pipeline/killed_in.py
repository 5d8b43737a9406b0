"""`tablesmith run`, killed as a function returns: `killed_in.py MODULE FUNCTION`."""

import os
import signal
import sys
from importlib import import_module

from tablesmith.cli.main import main

module, name = import_module(sys.argv[1]), sys.argv[2]
function = getattr(module, name)


def then_die(*arguments, **options):
    function(*arguments, **options)
    os.kill(os.getpid(), signal.SIGKILL)


setattr(module, name, then_die)
sys.argv[1:] = ["run"]
main()
