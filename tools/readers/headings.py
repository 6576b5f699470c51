"""The names that the columns of traces and calls may have in a file, the best first."""

from tools.readers.cells import CELL_DETAILS, CELL_NAMES

_WHO_AND_WHEN = {
    "ue": (
        *("ue", "ueid", "imsi", "supi", "user", "userid", "uid", "subscriber", "subscriberid"),
        *("msisdn", "imei", "device", "deviceid", "phone"),
        *("vehicle", "vehicleid", "taxi", "taxiid", "node", "nodeid", "person", "personid", "id"),
    ),
    "time": (
        *("time", "times", "timestamp", "datetime", "ts", "t", "seconds", "starttime", "start"),
        *("timems", "timestampms", "epoch", "unixtime", "date"),
    ),
    "date": ("date", "day", "days"),
}
TRACE = {**_WHO_AND_WHEN, "cell": CELL_NAMES, **CELL_DETAILS}
CALLS = {
    **_WHO_AND_WHEN,
    "duration": tuple(
        name + unit
        for name in ("duration", "callduration", "dur", "length")
        for unit in ("", "s", "sec", "secs", "seconds", "ms", "min", "mins", "minutes")
    ),
    "direction": ("direction", "calldirection", "dir"),
}
