"""Numbers to integer codes and back."""

from functools import lru_cache

import numpy as np

from rrmon.dsp.arrays import Floats, Integers
from rrmon.wire.chunk import Chunk, Series, Values
from rrmon.wire.header import Header, Track, Trait

MAX_SHIFT = 6
MAX_CODE = 2**30 - 1


@lru_cache(maxsize=16)
def _dither(size: int) -> Floats:
    """An offset for each place, in steps, spread evenly over the coarsest cell.

    Both ends add the same offsets, so the difference of two codes is on average the difference of the values.
    """
    golden = np.arange(1, size + 1, dtype=np.uint64) * np.uint64(2654435769) % np.uint64(2**32)
    return golden / 2.0 ** (32 - MAX_SHIFT)


def quantise(track: Track, values: Floats, frames: int) -> Series:
    """Frames past the last row of `values`, and rows with a NaN, are absent."""
    rows = np.asarray(values, np.float64).reshape(len(values), track.size)
    present = np.zeros(frames, bool)
    present[: len(rows)] = ~np.isnan(rows).any(axis=1)
    offset = _dither(track.size) if Trait.DITHERED in track.traits else 0.5
    codes = np.floor(rows[present[: len(rows)]] / track.step + offset)
    return Series(present, codes.clip(-MAX_CODE, MAX_CODE).astype(np.int32))


def coarsen(series: Series, shift: int) -> Series:
    if shift <= series.shift:
        return series
    return Series(series.present, series.codes >> (shift - series.shift), shift)


def restore(track: Track, series: Series | None, frames: int) -> Floats:
    values = np.full((frames, track.size), np.nan)
    if series is None:
        return values
    if Trait.DITHERED in track.traits:
        values[series.present] = ((series.codes + 0.5) * 2**series.shift - _dither(track.size)) * track.step
    else:
        values[series.present] = series.codes * track.step
    return values


def values_of(header: Header, chunk: Chunk, name: str) -> Floats:
    """One track of a chunk, with NaN for the frames that lack it."""
    return restore(header.track(name), chunk.series.get(name), chunk.frames)


def paired_values(
    header: Header, reference: Chunk, reference_rows: Integers, delivered: Chunk, delivered_rows: Integers
) -> tuple[Values, Values]:
    """Every track at the given rows of two chunks, both as coarse as the coarser one."""
    first: Values = {}
    second: Values = {}
    for track in header.tracks:
        ours, theirs = reference.series.get(track.name), delivered.series.get(track.name)
        if ours and theirs:
            ours, theirs = coarsen(ours, theirs.shift), coarsen(theirs, ours.shift)
        first[track.name] = restore(track, ours, reference.frames)[reference_rows]
        second[track.name] = restore(track, theirs, delivered.frames)[delivered_rows]
    return first, second
