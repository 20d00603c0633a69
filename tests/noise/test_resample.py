import pickle

import numpy as np
import pytest

import planesde as ps
from reference import UNEQUAL, assert_mean, products, sheet


def test_coarsen_keeps_the_nodes(isa):
    fine = sheet((12, 210), 11, dim=2)
    coarse = fine.coarsen((4, 3))
    assert coarse.grid == ps.Grid((3, 70))
    np.testing.assert_allclose(coarse.values(), fine.values()[:, ::4, ::3], atol=1e-14)
    assert np.array_equal(coarse[9:].values(), fine[9:].coarsen((4, 3)).values())
    with pytest.raises(ValueError, match="divides"):
        fine.coarsen(5)


@pytest.mark.parametrize("stored", [False, True])
def test_refine_keeps_the_nodes_and_commutes_with_slices(isa, stored):
    coarse = sheet(UNEQUAL, 11, dim=2)
    if stored:
        coarse = ps.Sheet.from_increments(UNEQUAL, coarse.increments())
    fine = coarse.refine((3, 11)).refine(2)
    np.testing.assert_allclose(fine.values()[:, ::6, ::22], coarse.values(), atol=1e-14)
    sliced = pickle.loads(pickle.dumps(coarse[3:10])).refine((3, 11)).refine(2)
    assert np.array_equal(sliced.values(), fine.values()[3:10])


@pytest.mark.parametrize("scheme", ["euler", "diamond"])
@pytest.mark.parametrize("stored", [False, True])
def test_one_resampled_path_has_the_bits_of_a_batch(isa, scheme, stored):
    grid = ps.Grid.from_nodes(np.linspace(0, 1, 39) ** 2, np.linspace(0, 1, 301) ** 1.5)
    noise = sheet(grid, 16, dim=2)
    if stored:
        noise = ps.Sheet.from_increments(grid, noise.increments())
    sde = ps.SDE(lambda s, t, x: -np.sign(x), (0.3, 0.1))
    for batch in (noise.refine((3, 2)), noise.coarsen((2, 3)), noise.coarsen(2).refine((5, 1))):
        alone, together = (ps.solve(sde, each, scheme=scheme) for each in (batch[3:4], batch))
        assert np.array_equal(alone.values, together.values[3:4])


@pytest.mark.parametrize(
    "derive",
    [
        lambda w: w.refine((2, 3)),
        lambda w: w.refine((2, 1)).refine((2, 1)),
        lambda w: w.coarsen(2).refine(2),
        lambda w: w.refine(2).coarsen((4, 1)).refine((2, 1)),
    ],
)
def test_refined_increments_are_independent_with_the_right_variance(derive):
    fine = derive(sheet(ps.Grid.from_nodes([0, 0.2, 1], [0, 0.7, 1]), 20_000))
    areas = np.outer(np.diff(fine.grid.s), np.diff(fine.grid.t))
    assert_mean(products(fine.increments()), np.diag(areas.ravel()), 4.5)


def test_different_arrays_get_different_detail():
    grid = ps.Grid(1)
    first, second = (ps.Sheet.from_increments(grid, sheet(1, 5000, k).increments()) for k in (1, 2))
    assert_mean(first.refine(2).increments() * second.refine(2).increments(), 0)


@pytest.mark.parametrize(
    "convert",
    [np.float32, np.int16, np.ndarray.tolist, np.asfortranarray, lambda a: a.astype(">f8")],
)
def test_arrays_are_converted(convert):
    a = np.arange(70.0).reshape(2, 5, 7)[::-1]
    noise = ps.Sheet.from_increments(UNEQUAL, convert(a))
    assert np.array_equal(noise.increments(), a)
    assert np.array_equal(ps.Sheet.from_values(UNEQUAL, convert(noise.values())).increments(), a)


def test_an_array_is_copied():
    a = np.ones((1, 2, 2))
    noise = ps.Sheet.from_increments(ps.Grid(2), a)
    a[:] = 0
    assert noise.values()[0, -1, -1] == 4


@pytest.mark.parametrize(
    ("make", "array", "message"),
    [
        (ps.Sheet.from_increments, np.zeros((2, 2)), r"a\[None\]"),
        (ps.Sheet.from_increments, np.zeros((1, 3, 3)), r"\(paths, 2, 2\)"),
        (ps.Sheet.from_increments, [[[0, 0], [np.nan, 0]]], r"nan at index \(0, 1, 0\)"),
        (ps.Sheet.from_increments, np.ma.masked_all((1, 2, 2)), "finite"),
        (ps.Sheet.from_increments, np.zeros((1, 2, 2), complex), "real numbers"),
        (ps.Sheet.from_increments, [[[0, 0], [0]]], "different lengths"),
        (ps.Sheet.from_values, np.ones((1, 3, 3)), "zero on the axes"),
    ],
)
def test_bad_arrays(make, array, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(ps.Grid(2), array)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda z: 1.2 * z, "times the variance"),
        (lambda z: np.sign(z) / 16, "not centred Gaussians"),
        (np.abs, "not centred Gaussians"),
        (lambda z: ps.FractionalSheet(ps.Grid(16), (0.4, 0.6), 200, seed=1).increments(), "correl"),
    ],
)
def test_arrays_that_are_not_brownian_get_no_girsanov_weight(change, message):
    noise = ps.Sheet.from_increments(ps.Grid(16), change(sheet(16, 200).increments()))
    with pytest.raises(ValueError, match=message):
        ps.girsanov_weights(ps.SDE(1), noise[:2])
