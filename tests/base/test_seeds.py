"""What is hashed into a key never changes, or a seed would give other noise."""

import hashlib

from planesde._base.seeds import Stream, derived_key, key_of

RELEASED = {
    *("seed", "fractional", "coloured", "sobol", "scrambling", "stored"),
    *("coarsen", "refine", "anew", "mirror", "level", "paths"),
    *("draws", "jitter", "secants", "secants across", "twin", "twin across", "bends"),
}


def blake(text):
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little")


def test_the_released_streams_keep_their_values():
    assert {stream.value for stream in Stream} >= RELEASED


def test_a_key_is_the_hash_of_its_parts():
    assert derived_key(Stream.UNIFORMS, 7, Stream.RANDOM_QUADRATURE) == blake(b"draws/7/jitter")
    assert derived_key(Stream.STORED, 2, b"\x00\xff") == blake(b"stored/2/\x00\xff")


def test_only_a_seed_beyond_64_bits_is_hashed():
    assert key_of(2**64 - 1) == 2**64 - 1
    assert key_of(2**64 + 10) == blake(b"seed/1000000000000000a")
