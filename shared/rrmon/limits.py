"""How large an input may be."""

from dataclasses import dataclass

from rrmon.errors import LimitError

LONGEST_SIDE = 32768


@dataclass(frozen=True)
class Limits:
    max_pixels: int = 8192 * 8192
    max_chunk_bytes: int = 256 << 20
    """Of one chunk, both as it travels and once decompressed."""

    @property
    def codec_pixels(self) -> int:
        """The limit as decoders are given it. They count padding too, and refuse without saying why."""
        return min(2 * self.max_pixels + (1 << 20), 2**31 - 1)

    def check_picture(self, name: str, width: int, height: int) -> None:
        if width * height > self.max_pixels or max(width, height) > LONGEST_SIDE:
            raise LimitError(
                f"{name}: a {width}x{height} picture is past the limit of "
                f"{self.max_pixels} pixels and {LONGEST_SIDE} a side"
            )


DEFAULT_LIMITS = Limits()
