"""The models by name. A model's module is imported only when that model is used."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from rrmon.errors import UsageError

if TYPE_CHECKING:
    from rrmon.models.protocol import Model
    from rrmon.wire.header import Grid, Header

DEFAULT_VIDEO_MODEL = "speed-vqa"
DEFAULT_STILL_MODEL = "speed-iqa"


@dataclass(frozen=True)
class Entry:
    location: str
    """module:class, under rrmon.models."""
    purpose: str
    needs_reference: bool = True
    higher_is_better: bool = False
    needs_hints: bool = False


MODELS = {
    "speed-vqa": Entry("speed:SpeedVqa", "Video; the default"),
    "speed-iqa": Entry("speed:SpeedIqa", "Stills; their default"),
}


def find_model(name: str) -> Entry:
    if name not in MODELS:
        raise UsageError(f"unknown model {name!r:.60}; choose from {', '.join(MODELS)}")
    return MODELS[name]


def build_model(name: str, grid: Grid, fps: float, parameters: Mapping[str, Any]) -> Model[Any]:
    module, _, class_name = find_model(name).location.partition(":")
    model: Model[Any] = getattr(import_module(f"rrmon.models.{module}"), class_name)(grid, fps, parameters)
    return model


def load_model(header: Header) -> Model[Any]:
    """The model that made a stream."""
    return build_model(header.model, header.grid, header.fps, header.parameters)
