"""The readable side of a table file: its sections as JSON, and its areas as a cells file."""

import csv
import io
import json

from protocol.spreadsheet import as_text
from protocol.tables.file import FORMAT, Tables
from protocol.topology import Topology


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
