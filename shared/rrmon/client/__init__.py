"""Typed clients of the two services."""

from rrmon.client.models import Delivery, Edge, Reference
from rrmon.client.receiver import ReceiverClient
from rrmon.client.sender import SenderClient

__all__ = ["Delivery", "Edge", "ReceiverClient", "Reference", "SenderClient"]
