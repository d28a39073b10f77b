"""What to extract from a reference. Importing this loads no kernels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

from rrmon.errors import UsageError
from rrmon.models.registry import find_model
from rrmon.wire.budget import check_budget
from rrmon.wire.header import Mode


@dataclass(frozen=True)
class Options:
    model: str | None = None
    """None picks the default for a video or a still."""
    mode: Mode = "blocks"
    scale: int | None = None
    budget_kbps: float | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.model is not None:
            find_model(self.model)
        if self.mode not in get_args(Mode):
            raise UsageError(f"mode must be blocks or single, not {self.mode!r:.40}")
        if self.budget_kbps is not None:
            check_budget(self.budget_kbps)

    @property
    def model_parameters(self) -> dict[str, Any]:
        return {**self.parameters, **({} if self.scale is None else {"scale": self.scale})}
