import numpy as np
import pytest

from protocol.gauges import Latencies, Strain


def test_percentiles_are_numpys_to_one_percent():
    seconds, latencies = np.random.default_rng(1).lognormal(-4, 1.5, 999), Latencies()
    for each in seconds:
        latencies.add("update", each)
    expected = 1000 * np.percentile(seconds, [50, 95, 99, 100], method="inverted_cdf")
    assert list(latencies.as_json()["update"].values()) == pytest.approx([999, *expected], rel=0.01)


@pytest.mark.parametrize(
    ("share", "overslept", "seconds"), [(0.5, 0.01, 0), (0.95, 0.01, 3), (0.1, 0.4, 3)]
)
def test_a_process_is_the_bottleneck_while_it_is_busy_or_does_not_get_to_run(
    share, overslept, seconds
):
    strain = Strain(0, 0)
    for step in range(1, 7):
        strain.sample(step / 2, share * step / 2, overslept)
    found = strain.as_json()
    assert (found["bottleneck"], found["bottleneck_s"]) == (seconds > 0, seconds)
