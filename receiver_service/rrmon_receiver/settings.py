"""The receiver's settings."""

from pathlib import Path
from typing import ClassVar

from pydantic import Field, SecretStr

from rrmon.service.settings import Settings


class ReceiverSettings(Settings):
    """Scores delivered videos against the features of their references."""

    service: ClassVar[str] = "receiver"

    port: int = Field(8002, ge=0, le=65535, description="Port to listen on")
    sender_url: str = Field("http://127.0.0.1:8001", description="The sender of deliveries that name none")
    sender_token: SecretStr | None = Field(None, description="Its token; by default this service's own")
    calibration: Path | None = Field(None, description="A file from `rrmon calibrate`, to set `calibrated`")

    def peer(self) -> tuple[str | None, SecretStr | None]:
        return self.sender_url, self.sender_token
