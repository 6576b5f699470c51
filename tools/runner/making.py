"""Builds the sections that a scheme reads."""

import importlib
from dataclasses import replace

from msgspec.structs import asdict

from network_node.schemes import Scheme
from optimizer.task import Task
from protocol.tables.file import Tables, fingerprint
from tools.runner.workers import current_workers


def make_tables(task: Task, scheme: Scheme) -> Tables:
    workers = current_workers()
    task, sections = replace(task, jobs=workers.count, each=workers.each), {}
    for name, half in scheme.tables.items():
        builder = importlib.import_module(f"optimizer.{name}")
        sections[name] = builder.build(task, asdict(half.parameters))
    return Tables(fingerprint(task.topology), task.topology.tacs, sections)
