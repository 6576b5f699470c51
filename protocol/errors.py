"""The errors that reach a user, each as one line."""


class IdlemodeError(Exception):
    """The work began and failed. The command exits with status 1."""


class InputError(IdlemodeError):
    """Bad usage or bad input. The command exits with status 2."""


class PolicyCrash(InputError):
    """A user's policy raised `error`. The message takes several lines: it shows their frames."""

    def __init__(self, message: str, error: Exception | None = None) -> None:
        super().__init__(message)
        self.error = error


class DecodeError(IdlemodeError):
    """A message or frame is truncated, garbled or of an unknown kind.

    `cause` is the standard's cause for the answer: 96 for a bad mandatory element, 97 for an
    unknown message type, None where the message is to be ignored. `request` is true if the
    bytes were meant as a registration request, which gets a reject instead of a status.
    """

    def __init__(self, reason: str, cause: int | None = None, request: bool = False) -> None:
        super().__init__(reason)
        self.cause = cause
        self.request = request
