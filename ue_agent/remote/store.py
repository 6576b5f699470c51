"""What UEs that use a real core keep across a restart: each USIM's sequence number, and no key."""

from collections.abc import Mapping
from pathlib import Path

from msgspec import Struct, msgpack

from protocol.security.aka import Credentials
from protocol.state import State


class StoredUsim(Struct):
    """A stored format: it may gain a field that has a default."""

    sqn: int


class UsimStore(State):
    def __init__(self, directory: Path | None) -> None:
        super().__init__(directory, "UE host with --connect")
        self._saved: dict[int, int] = {}

    def restore(self, sims: Mapping[int, Credentials]) -> None:
        with self.reading():
            for imsi, row in self.db.execute("SELECT * FROM ues"):
                if imsi in sims:
                    sims[imsi].sqn = max(sims[imsi].sqn, msgpack.decode(row, type=StoredUsim).sqn)
        self._saved = {imsi: sim.sqn for imsi, sim in sims.items()}

    def save(self, sims: Mapping[int, Credentials]) -> None:
        saved = self._saved
        if self.directory and (new := {i: s.sqn for i, s in sims.items() if s.sqn != saved[i]}):
            with self.writing():
                self.put_ues((imsi, StoredUsim(sqn)) for imsi, sqn in new.items())
            saved.update(new)
