"""Groups Paging PDUs into calls, and finds their answers. No PDU says where a call begins."""

from collections import OrderedDict
from collections.abc import Callable

from tools.probe.ues import Identity, Ue

ROUND = 0.5  # Pages this close to a round's first belong to it.
NEW_CALL = 10.0  # A longer silence ends a call: cores repeat a page after 2 to 6 s.
LATE_ANSWER = 30.0  # How long after the last page a UE may still say that it answers one.
DRX_CYCLE = 2.56  # The longest that an ordinary UE sleeps between its paging occasions.


class Call:
    """`delay` is from the first page to the answer, and None without one."""

    __slots__ = ("ue", "time", "round_time", "patience", "rounds", "pages", "delay")

    def __init__(self, ue: Ue | None, time: float) -> None:
        self.ue, self.time, self.round_time = ue, time, time
        self.patience = DRX_CYCLE  # How long the core is taken to wait after a round.
        self.rounds, self.pages = 1, 0
        self.delay: float | None = None


class Calls:
    """`ended` gets each call once."""

    def __init__(self, ended: Callable[[Call], None]) -> None:
        self._ended = ended
        self._open: OrderedDict[Ue | Identity, Call] = OrderedDict()

    def page(self, time: float, identity: Identity, ue: Ue | None) -> None:
        key = ue or identity
        call = self._open.get(key)
        if call is None or time - call.round_time > NEW_CALL:
            if call:
                self._ended(self._open.pop(key))
            self.end_before(time - LATE_ANSWER)
            call = self._open[key] = Call(ue, time)
        elif time - call.round_time > ROUND:
            call.patience = max(DRX_CYCLE, time - call.round_time)
            call.round_time = time
            call.rounds += 1
            self._open.move_to_end(key)
        call.pages += 1

    def heard(self, time: float, identity: Identity | None, ue: Ue, paged: bool) -> Call | None:
        """The call that a new connection answers. `paged` is set if it says that it does."""
        call = self._open.pop(ue, None)
        if call is None and identity is not None:
            call = self._open.pop(identity, None)
        if call is None:
            return None
        call.ue = ue
        if time - call.round_time <= (LATE_ANSWER if paged else call.patience):
            call.delay = max(0.0, time - call.time)
        self._ended(call)
        return None if call.delay is None else call

    def end_before(self, time: float) -> None:
        while self._open and next(iter(self._open.values())).round_time < time:
            self._ended(self._open.popitem(last=False)[1])
