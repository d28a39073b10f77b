"""The sender's settings."""

from typing import ClassVar

from pydantic import Field, SecretStr

from rrmon.service.settings import Settings


class SenderSettings(Settings):
    """Turns reference videos into features, and serves them to receivers."""

    service: ClassVar[str] = "sender"

    port: int = Field(8001, ge=0, le=65535, description="Port to listen on")
    receiver_url: str | None = Field(None, description="The one `publish_to` that is sent a token")
    receiver_token: SecretStr | None = Field(None, description="That token; by default this service's own")

    def peer(self) -> tuple[str | None, SecretStr | None]:
        return self.receiver_url, self.receiver_token
