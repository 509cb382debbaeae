"""Errors that reach the user as a message and an exit status, without a traceback."""


class TepRayError(Exception):
    """The work could not be done, for a reason that the message gives."""

    exit_status = 1


class StageError(TepRayError):
    """A stage raised an exception at every attempt."""


class StoppedError(TepRayError):
    """The work was stopped early, and can be continued."""

    exit_status = 4


class InputError(TepRayError):
    """Bad input. Each of `problems` names the file, the place and the cause."""

    exit_status = 2

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)
