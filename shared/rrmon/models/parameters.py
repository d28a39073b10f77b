"""Checks on a model's parameters, which come from users and from headers alike."""

from collections.abc import Mapping
from typing import Any

from rrmon.errors import UsageError


def refuse_unknown(parameters: Mapping[str, Any], *known: str) -> None:
    for name in parameters:
        if name not in known:
            takes = f"it takes {', '.join(known)}" if known else "it takes none"
            raise UsageError(f"the model has no parameter {name!r}; {takes}")


def whole_number(parameters: Mapping[str, Any], name: str, default: int, least: int, most: int) -> int:
    value = parameters.get(name, default)
    if type(value) is not int or not least <= value <= most:
        raise UsageError(f"{name} must be a whole number from {least} to {most}, not {value!r:.40}")
    return value
