"""Shuffles, which turn a power of an iterated integral into a sum: Lemmas 3.3 and 3.4."""

from __future__ import annotations

import math
from collections.abc import Iterator

from .._base.checks import integer

MAX_VARIABLES = 100_000


def _checked(k: int, m: int, lower: int) -> tuple[int, int, int]:
    k, m, lower = integer("k", k), integer("m", m), integer("lower", lower, least=0)
    integer("The number of variables, m * (k + lower),", m * (k + lower), most=MAX_VARIABLES)
    return k, m, lower


def _words(k: int, m: int) -> Iterator[list[int]]:
    """Yield the arrangements of k copies each of 0, …, m - 1, in lexicographic order."""
    word = [letter for letter in range(m) for _ in range(k)]
    while True:
        yield word
        rise = next((i for i in reversed(range(len(word) - 1)) if word[i] < word[i + 1]), None)
        if rise is None:
            return
        above = next(j for j in reversed(range(len(word))) if word[j] > word[rise])
        word[rise], word[above] = word[above], word[rise]
        word[rise + 1 :] = word[:rise:-1]


def _ranks(word: list[int]) -> tuple[int, ...]:
    """Return the places of letter 0, then those of letter 1, and so on, from 1."""
    return tuple(place + 1 for place in sorted(range(len(word)), key=word.__getitem__))


def shuffles(k: int, m: int, *, lower: int = 0) -> Iterator[tuple[int, ...]]:
    """Lazily, the ways to merge m decreasing chains of k variables into one decreasing chain.

    Each is a tuple whose entry j is the rank of variable j, rank 1 being the largest; the variables
    are numbered chain by chain. With `lower`, each chain goes on with that many variables below a
    threshold which the first k stay above.

    The m-th power of an iterated integral in the plane is the sum, over one shuffle for s and one
    for t, of the iterated integrals with those orders.
    """
    k, m, lower = _checked(k, m, lower)
    return (_ranks(top + bottom) for top in _words(k, m) for bottom in _words(lower, m))


def shuffle_count(k: int, m: int, *, lower: int = 0) -> int:
    """How many `shuffles` there are: (mk)! / (k!)^m, times the same for `lower`."""
    k, m, lower = _checked(k, m, lower)
    return math.prod(math.factorial(m * n) // math.factorial(n) ** m for n in (k, lower))
