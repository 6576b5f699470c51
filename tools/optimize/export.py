"""The readable side of a table file: its sections as JSON, and its areas as a cells file."""

import csv
import io
import json

from protocol.spreadsheet import as_text
from protocol.tables.file import FORMAT, Tables
from protocol.topology import Topology
from tools.optimize.advice import Advice


def as_json(tables: Tables) -> bytes:
    document = {"format": FORMAT, "version": tables.version, "cells": tables.cells}
    document |= {"names": tables.names, "sections": tables.sections}
    return json.dumps(document, indent=1).encode() + b"\n"


def as_cells_file(topology: Topology) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    positions, bscs = topology.positions, topology.own_bscs
    writer.writerow(
        ["cell", *(("x", "y") if positions else ()), "ta", "site", *(["bsc"] if bscs else [])]
    )
    for cell, name in enumerate(topology.names):
        place = positions[cell] if positions else ()
        bsc = [bscs[cell]] if bscs else []
        writer.writerow([as_text(name), *place, topology.tacs[cell], topology.sites[cell], *bsc])
    return text.getvalue().encode()


def as_moves_file(advice: Advice) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["rank", "cells", "from_ta", "to_ta", "saving_per_day_seen"])
    for rank, (cells, source, target, saving) in enumerate(advice.moves, 1):
        names = as_text(" ".join(advice.before.names[cell] for cell in cells))
        writer.writerow([rank, names, source, target, round(saving / advice.days_seen, 1)])
    return text.getvalue().encode()
