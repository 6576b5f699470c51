"""Tells UEs apart, through their changes of identity."""

from collections.abc import Callable

from protocol.messages import Tai
from tools.probe.ciphering import Keys

# An IMSI as its digits, or an S-TMSI as one number: the node's code, then the TMSI.
Identity = str | int

_VALID_AT_ONCE = 2  # The old identity holds until the UE confirms the new one.
_DOUBTFUL = 20_000


class Ue:
    """`number` counts UEs as they appear. `crossing` is the time and TAs of its last update."""

    __slots__ = ("number", "imsi", "tmsis", "keys", "tai", "crossing", "dropped", "tally", "into")

    def __init__(self, number: int) -> None:
        self.number = number
        self.imsi: str | None = None
        self.tmsis: tuple[int, ...] = ()
        self.keys = Keys()
        self.tai: Tai | None = None
        self.crossing: tuple[float, Tai, Tai] | None = None
        self.dropped = False  # The network told it to register again.
        self.tally: list[int] = []  # For whoever watches.
        self.into: Ue | None = None  # The UE that it proved to be.

    def itself(self) -> "Ue":
        return self.into or self


def ue_name(number: int, imsi: str | None, imsis: bool) -> str:
    """A pseudonym says only in which order the UEs appeared."""
    return imsi if imsis and imsi else f"ue{number}"


class Ues:
    """`retire` gets each UE once, when nothing more can be learnt of it."""

    def __init__(self, retire: Callable[[Ue], None]) -> None:
        self._retire = retire
        self._by_identity: dict[Identity, Ue] = {}
        self._held: dict[Ue, None] = {}
        self._doubtful: dict[Ue, None] = {}
        self._made = 0

    def find(self, identity: Identity | None) -> Ue | None:
        return None if identity is None else self._by_identity.get(identity)

    def new(self) -> Ue:
        self._made += 1
        ue = Ue(self._made)
        self._held[ue] = None
        return ue

    def heard(self, ue: Ue) -> None:
        self._doubtful.pop(ue, None)

    def give(self, ue: Ue, tmsi: int) -> None:
        """The UE used this identity, or was given it. Whoever had it before has it no more."""
        if ue.tmsis[-1:] == (tmsi,):
            return
        if holder := self._by_identity.get(tmsi):
            holder.tmsis = tuple(each for each in holder.tmsis if each != tmsi)
        if len(ue.tmsis) == _VALID_AT_ONCE:
            del self._by_identity[ue.tmsis[0]]
        ue.tmsis = (*ue.tmsis, tmsi)[-_VALID_AT_ONCE:]
        self._by_identity[tmsi] = ue

    def name(self, ue: Ue, imsi: str) -> Ue:
        """The UE that has this IMSI, which the one taken for `ue` has just shown."""
        owner = self._by_identity.get(imsi)
        if owner is None:
            owner = self._by_identity[imsi] = self.new() if ue.imsi else ue
            owner.imsi = imsi
        if owner is not ue and ue.imsi is None:
            for tmsi in ue.tmsis:
                self.give(owner, tmsi)
            owner.keys, owner.tai, ue.into = ue.keys, ue.tai or owner.tai, owner
            self._forget(ue)
        return owner

    def doubt(self, ue: Ue) -> None:
        """It got a new identity in cipher, or showed none, and will hardly be recognised again.

        Only the latest of these are kept, or memory would grow with every connection.
        """
        if ue.imsi is None and ue in self._held:
            self._doubtful[ue] = None
            if len(self._doubtful) > 2 * _DOUBTFUL:
                for oldest in list(self._doubtful)[:_DOUBTFUL]:
                    self._forget(oldest)

    def finish(self) -> None:
        for ue in list(self._held):
            self._forget(ue)

    def _forget(self, ue: Ue) -> None:
        for tmsi in ue.tmsis:
            del self._by_identity[tmsi]
        ue.tmsis = ()
        self._held.pop(ue, None)
        self._doubtful.pop(ue, None)
        self._retire(ue)
