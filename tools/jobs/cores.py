"""`ue --connect`, from its options to its files."""

from contextlib import ExitStack
from typing import Any

from tools.cores.connect import ConnectOptions, Drive
from tools.jobs.testbed import until_signal
from tools.report.files import ResultFiles
from tools.report.provenance import applied_settings
from tools.runner.outputs import Outputs
from tools.scenarios.scenario import Scenario

_OF_THE_CORE = ("scheme", "rounds", "reallocate")


def drive_core(scenario: Scenario, options: ConnectOptions) -> tuple[dict[str, Any], str | None]:
    """The result, and what went wrong if some of the work could not be done."""
    drive, files = Drive(scenario, options), options.files
    with ExitStack() as stack:
        out = files.out and ResultFiles(stack.enter_context(Outputs(files.inputs)), files.out)
        result = until_signal(drive.run)
        if out:
            applied = applied_settings(drive.plan.scenario)
            settings = {
                "connect": options.url,
                "speed": options.speed,
                "attach_rate": scenario.attach_rate,
                "inactivity": scenario.inactivity,
                **{key: value for key, value in applied.items() if key not in _OF_THE_CORE},
            }
            out.write(result, settings, drive.plan.world.notes, drive.details)
    return result, drive.fault
