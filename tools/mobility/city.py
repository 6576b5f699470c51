"""People with homes and workplaces: the activity-based city, and commuters on fixed routes.

The city follows the model in the paper on the profile-based scheme. That paper prints none of
its matrices, so the numbers here are ours, and are not fitted to data.
"""

from collections.abc import Sequence

import numpy as np

from tools.mobility.calls import DAY
from tools.mobility.model import HOUR, Setting, Travellers
from tools.mobility.people import person_types
from tools.mobility.streams import Floats, Indices, Streams

HOME, WORK, SCHOOL, ERRAND, LEISURE = range(5)

# The hours at which morning, afternoon, evening and night begin.
_PERIODS = np.array([5, 12, 17, 21])
# By person type and period, the pull of home, work, school, an errand and leisure.
_PULL = np.array(
    [
        [[2, 94, 0, 3, 1], [45, 3, 0, 34, 18], [58, 0, 0, 20, 22], [1, 0, 0, 0, 0]],
        [[8, 68, 0, 18, 6], [42, 4, 0, 36, 18], [66, 0, 0, 14, 20], [1, 0, 0, 0, 0]],
        [[3, 2, 90, 2, 3], [42, 12, 3, 15, 28], [58, 6, 0, 8, 28], [1, 0, 0, 0, 0]],
        [[40, 0, 0, 42, 18], [54, 0, 0, 28, 18], [80, 0, 0, 7, 13], [1, 0, 0, 0, 0]],
    ]
)
_WEEKEND = np.array([1, 0.015, 0, 1, 1.5])
# By the activity that ends, a factor on the pull of the next.
_FOLLOWS = np.array(
    [
        [1, 1, 1, 0.6, 0.6],
        [1.5, 0, 0, 1, 1],
        [1.5, 1, 0, 1, 1],
        [2, 1, 1, 1, 0.7],
        [3, 1, 1, 0.7, 0.5],
    ]
)
# By person type and activity, the mean duration in hours.
_DURATIONS = np.array(
    [[3, 8.5, 0, 0.7, 1.8], [3, 4.5, 0, 0.8, 1.8], [3, 3.5, 6.5, 0.6, 2], [3, 0, 0, 1, 2]]
)
_SPREADS = np.array([0.6, 0.06, 0.06, 0.7, 0.5])  # By activity, as a share of the mean.
_RISES = np.array([7.5, 9.5, 7.75, 9.75])  # By person type, the hour of the day's first choice.
_EXPLORES = np.array([0.2, 0.2, 0.3, 0.3])  # The share of outings that go somewhere new.
_COMMUTER_STAYS = np.array([8.5, 4.5, 6.5, 2.0])

_HAUNTS = 3
_FARTHEST = 11  # Mast spacings from home.
_LONGEST_TRIP = 1.5 * HOUR


def _transitions() -> Floats:
    """Chances by weekend, person type, period, last activity and next activity."""
    weights = _PULL[:, :, None, :] * _FOLLOWS
    both = np.stack([weights, weights * _WEEKEND])
    chances: Floats = both / both.sum(axis=-1, keepdims=True)
    return chances


TRANSITIONS = _transitions()
_LIMITS = TRANSITIONS.cumsum(axis=-1)[..., :-1]


class _Residents(Travellers):
    """Each keeps a type, a home, a workplace, a usual time to set out and a speed."""

    def __init__(self, setting: Setting, names: Sequence[str]) -> None:
        super().__init__(setting, names)
        random, coverage = self.random, self.coverage
        self.types = person_types(names, setting.people, setting.seed)
        self.rises = (_RISES[self.types] + random.between(-1.5, 1.5)) * HOUR
        self._speed = random.between(4, 12)

        masts = random.index(len(coverage.masts))
        self.home = self.spot_by(masts, random)
        pitch = coverage.pitch[masts]
        # The unit of distance. Slow people live in a smaller world, so that trips fit in a day.
        self.unit = pitch[:, None]
        if (speed := setting.metres_per_second(pitch)) is not None:
            self.unit = np.clip(speed * 2 * HOUR / _FARTHEST, pitch / 5, pitch)[:, None]

        inward = 0.7 * (np.median(coverage.masts, axis=0) - self.home)
        reach = 8 * self.unit
        inward *= reach / np.maximum(np.hypot(inward[:, :1], inward[:, 1:]), reach)
        self.work = self.spot_near(self.home + inward + self.unit * random.offset(1, 6), random)

    def spot_near(self, points: Floats, random: Streams) -> Floats:
        return self.spot_by(self.coverage.mast_at(points), random)

    def travel_time(self, ues: Indices, metres: Floats, pitch: Floats) -> Floats:
        if self.setting.speed or self.setting.cells_per_hour:
            return super().travel_time(ues, metres, pitch)
        return np.minimum(metres / self._speed[ues], _LONGEST_TRIP)


class City(_Residents):
    """The next activity is drawn from the last one and the time; then its place and duration."""

    def __init__(self, setting: Setting, names: Sequence[str]) -> None:
        super().__init__(setting, names)
        everyone = np.arange(len(names))
        school = self.spot_near(self.home + self.unit * self.random.offset(2, 8), self.random)
        haunts = [self._outing(everyone) for _ in range(2 * _HAUNTS)]
        self._places = np.array([self.home, self.work, school, *haunts])
        self.activity = np.full(len(names), HOME)
        self.place(self.home, self._morning(everyone, np.zeros(len(names))))

    def destination(self, ues: Indices) -> Floats:
        random, types = self.random.of(ues), self.types[ues]
        day, second = np.divmod(self.now[ues], DAY)
        period = np.searchsorted(_PERIODS, second / HOUR, side="right") - 1  # -1 is night too.
        limits = _LIMITS[_is_weekend(day).astype(np.intp), types, period, self.activity[ues]]
        self.activity[ues] = activity = (random.uniform()[:, None] > limits).sum(axis=1)

        # Squaring makes the first haunt the favourite.
        haunt = (random.uniform() ** 2 * _HAUNTS).astype(np.intp) + _HAUNTS * (activity == LEISURE)
        out = activity >= ERRAND
        goal: Floats = self._places[np.where(out, ERRAND + haunt, activity), ues]
        new = out & (random.uniform() < _EXPLORES[types])
        goal[new] = self._outing(ues[new])
        return goal

    def departure(self, ues: Indices, arrives: Floats) -> Floats:
        activity = self.activity[ues]
        stretch = 1 + _SPREADS[activity] * self.random.of(ues).between(-1, 1)
        ends = arrives + _DURATIONS[self.types[ues], activity] * stretch * HOUR
        # A stay at home that reaches into the night lasts until the morning.
        day = np.floor(arrives / DAY - _PERIODS[0] / 24)
        sleeps = (activity == HOME) & (ends >= day * DAY + _PERIODS[-1] * HOUR)
        return np.where(sleeps, np.maximum(self._morning(ues, day + 1), arrives), ends)

    def _morning(self, ues: Indices, day: Floats) -> Floats:
        late = self.random.of(ues).between(-0.4, 0.4) + 2 * _is_weekend(day)
        mornings: Floats = day * DAY + self.rises[ues] + late * HOUR
        return mornings

    def _outing(self, ues: Indices) -> Floats:
        random = self.random.of(ues)
        return self.spot_near(self.home[ues] + self.unit[ues] * random.offset(2, _FARTHEST), random)


class Commuters(_Residents):
    """Out and back by one route, at the same times every day, give or take the jitter."""

    def __init__(self, setting: Setting, names: Sequence[str]) -> None:
        super().__init__(setting, names)
        self._away = np.full(len(names), False)
        self._usual = self.rises.copy()  # The next departure, without jitter.
        self.place(self.home, np.maximum(self._jittered(np.arange(len(names))), 1))

    def destination(self, ues: Indices) -> Floats:
        self._away[ues] ^= True
        return np.where(self._away[ues, None], self.work[ues], self.home[ues])

    def departure(self, ues: Indices, arrives: Floats) -> Floats:
        stay = _COMMUTER_STAYS[self.types[ues]] * HOUR
        done = self._usual[ues] + (arrives - self.now[ues]) + stay
        morning = self.rises[ues] + DAY * np.ceil((arrives - self.rises[ues]) / DAY)
        # Jitter can bring someone home early; that must not start a second round that day.
        morning = np.where(morning < self._usual[ues], morning + DAY, morning)
        self._usual[ues] = np.where(self._away[ues], done, morning)
        return np.maximum(self._jittered(ues), arrives)

    def _jittered(self, ues: Indices) -> Floats:
        jitter = self.setting.jitter
        times: Floats = self._usual[ues] + self.random.of(ues).between(-jitter, jitter)
        return times


def _is_weekend(day: Floats) -> Floats:
    return (day % 7 >= 5).astype(float)
