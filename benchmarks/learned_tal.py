"""Times the learned optimizer on a case of the paper's size.

Run `python -m benchmarks learned_tal`. It uses one process.
"""

import time

from optimizer.learned.history import DAY, histories_of
from optimizer.learned.options import Deadline
from optimizer.learned.training import section_of, train
from optimizer.task import Task
from protocol.tables.parameters import LearnedParameters
from tools.reproduce.rush_hour import RushHour

UES, DAYS, TRIPS_A_DAY = 5410, 49, 2  # 530,180 trips.
OPTIONS = LearnedParameters(solver="ga", periods=1, population=300, generations=900, folds=10)


def main() -> None:
    city = RushHour(seed=1)
    tracks = city.tracks([ue % 4 for ue in range(UES)], paged=0.2, days=DAYS)
    task = Task(city.topology, (), 0, DAYS * DAY)
    print(f"{len(city.topology)} sites, {UES:,} UEs, {UES * DAYS * TRIPS_A_DAY:,} routes")

    cpu, wall = time.process_time(), time.perf_counter()
    histories = histories_of(tracks, task.topology, task.start, task.stop)
    section = section_of(train(task, histories, OPTIONS, Deadline()), task, histories)
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall

    print(f"types {section['classifier']['types']}, fronts for {list(section['classes'])} traffic")
    print(f"predicted cost {section['predicted']['cost_per_day']:,.0f} a day")
    print(f"{cpu:.1f} s of CPU, {wall:.1f} s by the clock")


if __name__ == "__main__":
    main()
