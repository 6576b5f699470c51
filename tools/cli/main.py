"""The `idlemode` command. Commands import what they need late, so that `--help` is quick."""

import functools
import signal
import sys
from collections.abc import Callable
from typing import Annotated, Any, NoReturn

import typer

from protocol.errors import IdlemodeError, InputError, PolicyCrash
from tools.cli.broker import broker
from tools.cli.compare import compare
from tools.cli.conformance import conformance
from tools.cli.decode import decode
from tools.cli.inspect import inspect
from tools.cli.measure import measure
from tools.cli.node import node
from tools.cli.optimize import optimize
from tools.cli.page import page
from tools.cli.reproduce import reproduce
from tools.cli.run import run
from tools.cli.schemes import schemes
from tools.cli.sizes import sizes
from tools.cli.status import status
from tools.cli.subscribers import subscribers
from tools.cli.testbed import testbed
from tools.cli.ue import ue

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"idlemode {version('idlemode')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Emulate how a mobile network keeps track of idle phones."""


def _fail(reason: object, code: int) -> NoReturn:
    print("idlemode:", *str(reason).splitlines(), file=sys.stderr)
    raise typer.Exit(code)


def _with_exit_status(command: Callable[..., None]) -> Callable[..., None]:
    """Turn the failures that are not bugs into one line and an exit status."""

    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
            sys.stdout.flush()
        except PolicyCrash as error:
            print("idlemode:", error, file=sys.stderr)
            raise typer.Exit(2) from None
        except InputError as error:
            _fail(error, 2)
        except BrokenPipeError:
            raise  # The reader left, as `head` does; typer ends quietly.
        except (IdlemodeError, OSError) as error:
            _fail(error, 1)
        except MemoryError:
            _fail("out of memory; try fewer UEs or days", 1)
        except KeyboardInterrupt:
            _fail("interrupted", 130)

    return guarded


_STUDIES = (run, compare, inspect, schemes, optimize, reproduce)
_TESTBED = (testbed, broker, node, ue, page, status, subscribers)
for _command in (*_STUDIES, *_TESTBED, conformance, measure, decode, sizes):
    app.command()(_with_exit_status(_command))


def main() -> None:
    # Leave by an exception, so that the broker stops and temporary files go.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    app(prog_name="idlemode")


if __name__ == "__main__":
    main()
