import hashlib
import pickle

import numpy as np
import pytest
from scipy import stats

import planesde as ps
from reference import UNEQUAL, assert_mean, products, sheet, z_scores


def normals(cells, paths, seed=1, **options):
    return sheet(ps.Grid(cells, cells), paths, seed, **options).increments()


def digest(array):
    return hashlib.sha256(array.astype("<f8").tobytes()).hexdigest()[:16]


def test_a_seed_keeps_its_sheet(isa):
    """A promise to users: these values may never change."""
    assert sheet(2).increments().ravel().tolist() == [
        0.757946399281061,
        0.4096928453475234,
        -1.1997160831848621,
        0.3869972032530939,
    ]
    assert (
        digest(normals(512, 4)) == "5bc01adba0b5868c"
    )  # this reaches the ziggurat's slivers and tail
    assert digest(sheet(UNEQUAL, 2**40 + 3, 2**70, dim=2)[-3:].increments()) == "ad214e7b8b84d314"
    assert digest(sheet(UNEQUAL, 3).refine((2, 3)).increments()) == "c42e276e7578274d"


def philox(counter, key):
    key = [key & 0xFFFFFFFF, key >> 32]
    for _ in range(10):
        first, second = 0xD2511F53 * counter[0], 0xCD9E8D57 * counter[2]
        counter = [
            second >> 32 ^ counter[1] ^ key[0],
            second,
            first >> 32 ^ counter[3] ^ key[1],
            first,
        ]
        counter = [word & 0xFFFFFFFF for word in counter]
        key = [(key[0] + 0x9E3779B9) & 0xFFFFFFFF, (key[1] + 0xBB67AE85) & 0xFFFFFFFF]
    return [counter[0] | counter[1] << 32, counter[2] | counter[3] << 32]


def xoroshiro(s0, s1):
    def rotate(word, bits):
        return (word << bits | word >> 64 - bits) % 2**64

    while True:
        yield (rotate((s0 + s1) % 2**64, 17) + s0) % 2**64
        mixed = s0 ^ s1
        s0, s1 = rotate(s0, 49) ^ mixed ^ (mixed << 21) % 2**64, rotate(mixed, 28)


def test_the_documented_recipe_gives_the_sheet():
    from scipy.optimize import newton

    widths, floor, area = [4.0], 0.0, np.sqrt(np.pi / 2) / 1024
    for _ in range(1021):
        widths.append(
            newton(
                lambda x, y: x * (np.exp(-x * x / 2) - y) - area,
                widths[-1],
                args=(floor,),
                tol=1e-14,
            )
        )
        floor = np.exp(-(widths[-1] ** 2) / 2)
    seed, path, row, component = 2**40 + 7, 2**33 + 5, 3, 1
    found = sheet(ps.Grid((4, 50), (4, 50)), 2**34, seed, dim=2)[path].increments()[
        0, row, :, component
    ]
    words = xoroshiro(*philox([path % 2**32, path >> 32, row, component], seed))
    expected = [
        (w / 2**63 - 2 * (w >> 63)) * widths[1 + w % 1024]
        for w, _ in zip(words, found, strict=False)
    ]
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("grid", [ps.Grid((70, 300)), UNEQUAL])
def test_bits_do_not_depend_on_threads_slices_or_paths(isa, grid):
    whole = sheet(grid, 37, dim=2)
    expected = whole.increments(threads=1)
    assert np.array_equal(whole.increments(threads=3), expected)
    assert np.array_equal(whole[5:30][2:4].increments(), expected[7:9])
    assert np.array_equal(whole[-1].increments(), expected[-1:])
    assert np.array_equal(sheet(grid, 1).increments(), expected[:1, ..., 0])


def test_normality_in_the_body_and_the_tails():
    tail = np.array([3.5, 3.9, 4.1, 4.4, 4.8, np.inf])
    edges = np.r_[-tail[::-1], np.linspace(-3.2, 3.2, 257), tail]
    counts = sum(np.histogram(normals(1024, 8, seed), edges)[0] for seed in range(8))
    expected = np.diff(stats.norm.cdf(edges)) * counts.sum()
    assert stats.chisquare(counts, expected).pvalue > 1e-3
    outer = np.r_[:5, -5:0]
    assert (np.abs(counts - expected) < 4 * np.sqrt(expected))[outer].all()


@pytest.mark.parametrize("transform", [lambda z: z, lambda z: z * z - 1])
def test_neighbours_are_independent(transform):
    z, next_seed = (transform(normals(64, 128, seed, dim=2)) for seed in (1, 2))
    pairs = [(z, next_seed), (z[1:], next_seed[:-1]), (z[:, 1:], next_seed[:, :-1])]
    pairs += [(np.delete(z, 0, axis), np.delete(z, -1, axis)) for axis in range(4)]
    pairs += [(z[:, 1:, 0], z[:, :-1, 0]), (z[1:, :, 0], z[:-1, :, 0])]  # where streams start
    for a, b in pairs:
        assert_mean((a * b).ravel(), 0)


def covariance(grid):
    s, t = grid.s[1:], grid.t[1:]
    return np.kron(np.minimum.outer(s, s), np.minimum.outer(t, t))


def test_covariance_on_unequal_cells():
    samples = products(sheet(UNEQUAL, 20_000).values()[:, 1:, 1:])
    assert_mean(samples, covariance(UNEQUAL), 4.5)
    assert z_scores(samples, covariance(ps.Grid(UNEQUAL.cells, UNEQUAL.size))).max() > 20


def test_values_are_sums_of_increments(isa):
    noise = sheet((9, 70), 11, dim=3)
    values = noise.values()
    assert values.shape == (11, 10, 71, 3)
    assert not values[:, 0].any() and not values[:, :, 0].any()
    np.testing.assert_allclose(
        values[:, 1:, 1:], noise.increments().cumsum(1).cumsum(2), atol=1e-14
    )


def test_a_drawn_seed_is_kept():
    first, second = ps.BrownianSheet(UNEQUAL), ps.BrownianSheet(UNEQUAL)
    assert first.seed != second.seed
    assert np.array_equal(first.values(), sheet(UNEQUAL, seed=first.seed).values())


def test_sheets_are_lazy_and_small():
    huge = sheet(4096, 10**12).refine(2).coarsen(4)[10**11 :]
    assert len(pickle.dumps(huge)) < 2000
    assert repr(sheet(4, 9)[2:5]) == "BrownianSheet(Grid(4), paths=9, seed=1)[2:5]"
    with pytest.raises(MemoryError, match="PB"):
        huge.values()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ps.BrownianSheet(8), "made like Grid"),
        (lambda: sheet(4, 0), "paths must be at least 1"),
        (lambda: sheet(4, seed=-1), "seed must be at least 0"),
        (lambda: sheet(4, seed=1.5), "whole number"),
        (lambda: sheet(4, dim=65), "limited to 64"),
        (lambda: sheet(4, 5)[5], "no path 5"),
        (lambda: sheet(4, 5)[3:3], "one or more"),
        (lambda: sheet(4, 5)[::2], "in a row"),
        (lambda: sheet(4, 5)[0, 1], "indexed by paths"),
    ],
)
def test_bad_sheets(make, message):
    with pytest.raises((ValueError, TypeError, IndexError), match=message):
        make()
