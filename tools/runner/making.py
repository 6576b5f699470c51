"""Builds the sections that a scheme reads."""

import importlib
from dataclasses import replace

from msgspec.structs import asdict

from network_node.schemes import parse_scheme
from optimizer.task import Task
from protocol.tables.file import Tables, fingerprint
from tools.runner.workers import current_workers


def make_tables(task: Task, scheme: str) -> Tables:
    workers = current_workers()
    task, sections = replace(task, jobs=workers.count, each=workers.each), {}
    for _, policy, parameters in parse_scheme(scheme):
        if policy.table is not None:
            builder = importlib.import_module(f"optimizer.{policy.table}")
            sections[policy.table] = builder.build(task, asdict(parameters))
    return Tables(fingerprint(task.topology), task.topology.tacs, sections)
