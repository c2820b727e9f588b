"""Normal draws from Philox4x32-10 (Salmon, Moraes, Dror and Shaw), a counter-based generator.

A draw depends only on the seed, the path's number and the dimension, so the order of work cannot change it.
"""

import numpy as np
from numpy.typing import NDArray

from xlcap.engine.jit import inlined, kernel
from xlcap.engine.vector_math import HALF, ONE, Single, quantile_at, tail_depth

Singles = NDArray[np.float32]
Word = np.uint64  # holds 32 bits, so that a product of two fits

LANES = 128  # arrays of paths are a whole multiple of this wide
_LOW, _HIGH = Word(0xFFFFFFFF), Word(32)


def in_lanes(paths: int) -> int:
    """The width of an array that holds this many paths."""
    return -(-paths // LANES) * LANES


@inlined
def philox(a: Word, b: Word, c: Word, d: Word, key: int) -> tuple[Word, Word, Word, Word]:
    """Four random words for the counter (a, b, c, d) and a 64-bit key."""
    key0, key1 = Word(key) & _LOW, Word(key) >> _HIGH
    for _ in range(10):
        first, second = Word(0xD2511F53) * (a & _LOW), Word(0xCD9E8D57) * (c & _LOW)
        a, b, c, d = (second >> _HIGH) ^ b ^ key0, second, (first >> _HIGH) ^ d ^ key1, first
        key0, key1 = key0 + Word(0x9E3779B9), key1 + Word(0xBB67AE85)
    return a & _LOW, b & _LOW, c & _LOW, d & _LOW


@kernel
def to_normals(bits: Singles) -> None:
    """Replace each 32 random bits in a flat array by the normal quantile of (bits + 1/2)/2^32."""
    depths = np.empty(LANES, np.float32)
    for start in range(0, len(bits), LANES):
        row = bits[start:]
        for lane in range(LANES):
            signed = Single(row[lane]).view(np.int32)
            tail = (Single(np.int32(signed ^ np.int32(signed >> 31))) + HALF) * Single(2.0**-32)
            depths[lane] = tail_depth(tail, ONE - tail)
            row[lane] = ONE - tail - tail if signed < 0 else tail + tail - ONE
        for lane in range(LANES):
            row[lane] = quantile_at(depths[lane], row[lane])


@kernel
def _fill_bits(bits: NDArray[np.uint32], seed: int, first_path: int) -> None:
    dimensions, width = bits.shape
    words = np.empty(4 * LANES, np.uint32)
    for four in range((dimensions + 3) // 4):
        for start in range(0, width, LANES):
            for lane in range(LANES):
                path = Word(first_path + start + lane)
                a, b, c, d = philox(path & _LOW, path >> _HIGH, Word(four), Word(0), seed)
                words[lane], words[LANES + lane], words[2 * LANES + lane], words[3 * LANES + lane] = a, b, c, d
            for word in range(min(4, dimensions - 4 * four)):
                row = bits[4 * four + word, start:]
                for lane in range(LANES):
                    row[lane] = words[word * LANES + lane]


def fill_normals(normals: Singles, seed: int, first_path: int = 0) -> None:
    """normals[dimension, path] for the paths from `first_path`."""
    _fill_bits(normals.view(np.uint32), seed, first_path)
    to_normals(normals.reshape(-1))
