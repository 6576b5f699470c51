"""The ways in which a case ends early."""

from protocol.errors import IdlemodeError


class TargetError(IdlemodeError):
    """The target is absent, silent or babbling, so no further case can run."""


class Failure(Exception):
    """A case did not see what it requires."""

    def __init__(self, expected: str, got: str) -> None:
        super().__init__(f"expected {expected}; got {got}")
        self.expected, self.got = expected, got


class Moot(Exception):
    """The target made a choice that the standard allows, and that leaves nothing to check."""


class NotRun(Exception):
    """The set-up lacks something that the case needs. The message says what."""
