"""The exception tree. Every message is one line that names the cause."""


class RrmonError(Exception):
    """Anything rrmon refuses or cannot do."""


class UsageError(RrmonError):
    """An option is unknown, out of range or at odds with another."""


class InputError(RrmonError):
    """A video, image or manifest is missing or cannot be read."""


class FormatError(RrmonError):
    """A feature stream is damaged, cut short or of a newer version."""


class LimitError(RrmonError):
    """An input is past a stated limit."""


class ServiceError(RrmonError):
    """A service could not be reached, or refused a request."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status
