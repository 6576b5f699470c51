"""A small town with its trace, calls and subscribers, for tests over SCTP."""

import csv
import json
import random
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from protocol.messages import FIRST_IMSI
from protocol.security.subscribers import new_sim, write_subscribers

COMMAND = Path(sys.executable).with_name("idlemode")
# Six areas in a row, of three cells each. Two of the three share a site.
AREAS = {f"{part}{ta}": ta for ta in range(1, 7) for part in "abc"}


def write_csv(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return path


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def walks(names, times, seed=1):
    """Each UE is in a cell of chance at each time."""
    chance = random.Random(seed)
    return [(name, time, chance.choice(list(AREAS))) for time in times for name in names]


class Town:
    """`inputs` are the options that name its cells, trace and calls, and `keys` its subscribers."""

    def __init__(self, folder, moves, calls=(), sims=None):
        folder.mkdir(exist_ok=True)
        self.folder, count = folder, len({name for name, *_ in moves})
        self.sims = sims or [new_sim(FIRST_IMSI + n) for n in range(count)]
        write_subscribers(folder / "sims.csv", self.sims)
        cells = [
            (
                name,
                ta,
                f"{ta}{name[0] == 'c'}",
                3000 * ta + 1000 * "abc".index(name[0]),
                n % 2 * 500,
            )
            for n, (name, ta) in enumerate(AREAS.items())
        ]
        self.cells = ["--cells", write_csv(folder / "cells.csv", "cell,ta,site,x,y", cells)]
        self.inputs = [
            *self.cells,
            "--trace",
            write_csv(folder / "trace.csv", "ue,time,cell", moves),
        ]
        if calls:
            self.inputs += ["--calls", write_csv(folder / "calls.csv", "ue,time,direction", calls)]
        else:
            self.inputs += ["--set", "calls_per_day=0"]
        self.keys = ["--subscribers", folder / "sims.csv"]

    def ue(self, url, *more):
        return ["ue", "--connect", url, *self.keys, *self.inputs, *more]


class Running(subprocess.Popen):
    def __init__(self, *args):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        super().__init__([COMMAND, *map(str, args)], text=True, **pipes)
        self.log = ""

    def await_event(self, event):
        for line in self.stderr:
            self.log += line
            if f'"event": "{event}"' in line:
                return json.loads(line)
        raise AssertionError(f"it ended without {event!r}:\n{self.log}")

    def finish(self, stop=False):
        if stop:
            self.send_signal(signal.SIGTERM)
        self.wait(300)  # Its output is far less than a pipe holds.
        out, err = self.stdout.read(), self.log + self.stderr.read()
        return subprocess.CompletedProcess(self.args, self.returncode, out, err)


@contextmanager
def running(*args):
    with Running(*args) as process:
        try:
            yield process
        finally:
            process.kill()


def idlemode(*args):
    with running(*args) as process:
        return process.finish()


def result_of(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def only_message(done, status=2):
    assert (done.returncode, done.stdout) == (status, ""), done.stderr
    [line] = done.stderr.splitlines()
    return line
