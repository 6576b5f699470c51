"""A run of a scenario in a world that the test has made."""

from tools.runner.planning import resolve
from tools.runner.run import emulate


def emulated(scenario, world, log=None):
    return emulate(resolve(scenario, world), log)
