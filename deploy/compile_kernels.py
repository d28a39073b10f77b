"""Fills numba's cache while the image is built, by scoring a few made-up frames in each common way."""

import tempfile
from pathlib import Path

import numpy as np

import rrmon
from rrmon.models.registry import MODELS

_FRAMES = 12


def write_clip(path: Path, width: int, height: int, bits: int) -> Path:
    """A pan over noise, in Y4M. Kernels are compiled apart for each type of sample."""
    unit = 1 << (bits - 8)
    texture = np.random.default_rng(0).integers(16 * unit, 235 * unit, (height, width + _FRAMES))
    chroma = np.full(width * height // 2, 128 * unit)
    sample, name = ("u1", "420mpeg2") if bits == 8 else ("<u2", f"420p{bits}")
    with path.open("wb") as file:
        file.write(f"YUV4MPEG2 W{width} H{height} F25:1 Ip A1:1 C{name}\n".encode())
        for frame in range(_FRAMES):
            planes = np.concatenate([texture[:, frame : frame + width].ravel(), chroma])
            file.write(b"FRAME\n" + planes.astype(sample).tobytes())
    return path


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for bits in (8, 10):
            # A line of this width needs no padding, and one of the rendition's does: two layouts of array.
            full = write_clip(folder / "full.y4m", 1280, 720, bits)
            rendition = write_clip(folder / "rendition.y4m", 854, 480, bits)
            for reference, delivered in ((full, full), (full, rendition), (rendition, full)):
                rrmon.compare(reference, delivered)
        small = write_clip(folder / "small.y4m", 640, 360, 8)
        for model, entry in MODELS.items():
            rrmon.compare(small if entry.needs_reference else None, small, model=model)


if __name__ == "__main__":
    main()
