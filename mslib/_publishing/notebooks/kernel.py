"""A script that starts a Jupyter kernel which cannot outlive the process that asked for it.

A kernel has a session of its own, so Ctrl-C does not reach it. ipykernel does exit when its parent
has gone, but leaves the workers of a study running.
"""

import gc
import os
import sys
import threading
import time
from contextlib import suppress

import psutil


def _end_with(parent: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    for worker in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            worker.kill()
    os._exit(1)


if __name__ == "__main__":
    gc.set_threshold(50_000)  # By default, collecting takes a tenth of a short notebook's time.
    os.environ.pop("JPY_PARENT_PID", None)  # or ipykernel's own watch could exit first
    threading.Thread(target=_end_with, args=[psutil.Process(int(sys.argv[1]))], daemon=True).start()

    from ipykernel.kernelapp import launch_new_instance

    launch_new_instance(sys.argv[2:])
