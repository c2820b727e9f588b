"""Normal draws from Philox4x32-10 (Salmon, Moraes, Dror and Shaw), a counter-based generator.

A draw depends only on the seed, the path's number and the dimension, so the order of work cannot change it.
"""

import numpy as np
from numpy.typing import NDArray

from xlcap.engine.jit import inlined, kernel
from xlcap.engine.vector_math import HALF, ONE, Single, normal_quantile

Singles = NDArray[np.float32]
Word = np.uint64  # holds 32 bits, so that a product of two fits

LANES = 128  # arrays of paths are a whole multiple of this wide
_LOW, _HIGH = Word(0xFFFFFFFF), Word(32)


@inlined
def philox(a: Word, b: Word, c: Word, d: Word, key: int) -> tuple[Word, Word, Word, Word]:
    """Four random words for the counter (a, b, c, d) and a 64-bit key."""
    key0, key1 = Word(key) & _LOW, Word(key) >> _HIGH
    for _ in range(10):
        first, second = Word(0xD2511F53) * (a & _LOW), Word(0xCD9E8D57) * (c & _LOW)
        a, b, c, d = (second >> _HIGH) ^ b ^ key0, second, (first >> _HIGH) ^ d ^ key1, first
        key0, key1 = key0 + Word(0x9E3779B9), key1 + Word(0xBB67AE85)
    return a & _LOW, b & _LOW, c & _LOW, d & _LOW


@inlined
def normal_of(bits: np.uint32) -> Single:
    """The normal quantile of (bits + 1/2)/2^32."""
    signed = np.int32(bits)
    upper = np.int32(signed >> 31)
    tail = (Single(np.int32(signed ^ upper)) + HALF) * Single(2.0**-32)
    z = normal_quantile(tail, ONE - tail)
    return -z if signed < 0 else z


@kernel
def fill_normals(normals: Singles, seed: int, first_path: int, mirrored: bool) -> None:
    """normals[dimension, path] for the paths from `first_path`. If `mirrored`, the second half negates the first,
    and the width must be a multiple of twice LANES."""
    dimensions, width = normals.shape
    drawn = width // 2 if mirrored else width
    words = np.empty(4 * LANES, np.uint32)
    for four in range((dimensions + 3) // 4):
        for start in range(0, drawn, LANES):
            for lane in range(LANES):
                path = Word(first_path + start + lane)
                a, b, c, d = philox(path & _LOW, path >> _HIGH, Word(four), Word(0), seed)
                words[lane], words[LANES + lane], words[2 * LANES + lane], words[3 * LANES + lane] = a, b, c, d
            for word in range(min(4, dimensions - 4 * four)):
                bits, row = words[word * LANES :], normals[4 * four + word, start:]
                for lane in range(LANES):
                    row[lane] = normal_of(bits[lane])
                if mirrored:
                    twins = row[drawn:]
                    for lane in range(LANES):
                        twins[lane] = -row[lane]
