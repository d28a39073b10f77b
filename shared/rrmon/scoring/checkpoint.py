"""A scorer's state as bytes, so that a live job can go on in another process."""

import json
import zlib
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING

from rrmon.errors import FormatError
from rrmon.scoring.by_content import Progress
from rrmon.scoring.tally import Totals

if TYPE_CHECKING:
    from pydantic import TypeAdapter

_VERSION = 1


@dataclass
class State:
    next_chunk: int = 0
    """The first chunk that is not settled."""
    progress: Progress = field(default_factory=Progress)
    totals: Totals = field(default_factory=Totals)
    warnings: dict[str, str] = field(default_factory=dict)
    """By what they are about, so that each is said once."""


@cache
def _adapter() -> "TypeAdapter[State]":
    from pydantic import TypeAdapter  # slow to import, and scoring a file has no need of it

    return TypeAdapter(State)


def dump_state(state: State) -> bytes:
    return zlib.compress(json.dumps([_VERSION, _adapter().dump_python(state)]).encode(), 1)


def load_state(data: bytes) -> State:
    try:
        version, fields = json.loads(zlib.decompress(data))
        if version == _VERSION:
            return _adapter().validate_python(fields)
    except (zlib.error, ValueError, TypeError) as error:
        raise FormatError("the scorer's checkpoint is damaged; score the delivery afresh") from error
    raise FormatError(
        f"the scorer's checkpoint has version {version}, not {_VERSION}; score the delivery afresh"
    )
