"""A refresh that meets a fault, for a process of its own."""

import itertools
import os
import resource
import signal
import sys
import threading

import fedq


def killed_at_step(config, step):
    """Just before it opens, renames or removes a file of the store for the nth time."""
    steps = itertools.count()

    def hook(event, arguments):
        if event in ("open", "os.rename", "os.remove") and ".fedq" in str(arguments[0]) and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    with fedq.connect(config) as db:
        sys.addaudithook(hook)
        db.refresh()


def killed_after(config, seconds):
    with fedq.connect(config) as db:
        db.refresh()
        threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGKILL)).start()
        while True:
            db.refresh()


def out_of_room(config, size):
    with fedq.connect(config) as db:
        db.query("ASK { ?x :age 20 }", live=True)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
        try:
            db.refresh()
        except fedq.LimitError:
            sys.exit(7)
