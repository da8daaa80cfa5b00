"""The errors and warnings that a user can cause, and so must be able to read."""

from collections.abc import Callable

Notify = Callable[[str], None]  # takes a warning


class MailleError(Exception):
    """A refusal whose message says all that is needed. The published warehouse is untouched."""

    exit_code = 1


class InputError(MailleError):
    """A file, setting or query cannot be used. The message gives the place, the cause and the cure."""

    exit_code = 2


class CheckError(MailleError):
    """A result breaks an identity that must hold, so it is not published."""
