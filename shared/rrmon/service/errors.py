"""What a service refuses, beyond the library's errors."""

from rrmon.errors import RrmonError


class NotFoundError(RrmonError):
    """There is no such resource."""


class ConflictError(RrmonError):
    """A request is at odds with what the resource already is."""


class BusyError(RrmonError):
    """The queue is full."""


class StorageError(RrmonError):
    """The database cannot be reached or written."""


class DiskFullError(StorageError):
    """There is no room to write."""
