"""Runs psgpu, and kills it as it is about to move or remove its Nth file: killed.py N COMMAND..."""

import os
import signal
import sys
from itertools import count

from psgpu._cli.main import run


def kill_at(last, changes):
    def hook(event, arguments):
        if event in ("os.rename", "os.remove") and next(changes) == last:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)


if __name__ == "__main__":
    kill_at(int(sys.argv[1]), count(1))
    sys.exit(run(sys.argv[2:]))
