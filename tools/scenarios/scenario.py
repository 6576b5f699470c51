"""The settings of a run."""

from typing import Literal

import msgspec

from network_node.catalogue import OwnPolicies
from tools.mobility.people import PERSON_TYPES

FORMAT = 1
DEFAULT_UES = 1000
DEFAULT_DAYS = 1.0
MAX_AREAS = 65533  # A TAC has 16 bits, and 0000 and FFFE are reserved.
DEFAULT_PEOPLE = dict(zip(PERSON_TYPES, (0.45, 0.15, 0.18, 0.22), strict=True))
NO_EFFECT = ("jobs", "cluster")  # Keys that say where a run is computed, and change no result.


class Outage(msgspec.Struct, frozen=True):
    """`at` and `until` are seconds after the start of the run."""

    ue: str
    kind: Literal["off", "death", "coverage"]
    at: float
    until: float | None = None


class Scenario(msgspec.Struct, kw_only=True, frozen=True):
    """Durations are seconds. `ues` and `days` are None unless the user set them.

    `given` is not a key: it names the keys that the user set, so that a command can tell
    `warmup = 0` from no warm-up given. Nor is `policies`, the classes that `scheme` may name.
    """

    format: int = FORMAT
    scheme: str = "static+last-cell"
    core: str = "4g"
    trace: str | None = None
    cells: str | None = None
    calls: str | None = None
    tables: str | None = None
    subscribers: str | None = None
    imsis: bool = False
    operator: str | None = None
    radio: str | None = None
    near_trace: bool = False
    encoding: str | None = None
    time_format: str | None = None
    point_interval: float | None = None
    timezone: str = "UTC"
    columns: dict[str, str] = {}
    from_: str | None = msgspec.field(default=None, name="from")
    until: str | None = None
    gap_off: float = 0.0
    skip_bad_rows: bool = False
    ues: int | None = None
    days: float | None = None
    mobility: str = "city"
    layout: str = "hexagonal"
    layout_cells: int = 397
    cell_radius: float | None = None
    speed: float | None = None
    cells_per_hour: float | None = None
    pause: float = 0.0
    jitter: float = 300.0
    people: dict[str, float] = msgspec.field(default_factory=DEFAULT_PEOPLE.copy)
    calls_per_day: float = 9.0
    class_calls: dict[str, float] = {}
    call_curve: tuple[float, ...] = ()
    call_duration: float = 0.0
    service: str = "data"
    seed: int = 1
    tas: int | None = None
    warmup: float = 0.0
    periodic: float = 0.0
    rounds: int = 3
    loss: float = 0.0
    wire: str = "plain"
    handset: str = "phone"
    ciphering: str = "null"
    cost: str = "cells"
    paging_unit: str = "cell"
    keep_areas: bool = False
    transport: str = "mqtt"
    jobs: int = 1
    cluster: str | None = None
    update_cost: float = 10
    sweep: bool = True
    reallocate: bool = False
    security_header: bool = False
    report_cells: bool = False
    attach_rate: float = 10.0
    inactivity: float = 1.0
    outage: tuple[Outage, ...] = ()
    given: tuple[str, ...] = ()
    policies: OwnPolicies | None = None


KEYS = tuple(key for key in Scenario.__struct_encode_fields__ if key not in ("given", "policies"))
