import matplotlib.pyplot as plt
import numpy as np
import pytest

import planesde as ps

CELLS = np.array([8, 16, 32, 64])


def estimate(means, variances, paths=10**6, **info):
    """A first level of size 1 on 4 cells, and these differences above it."""
    one = np.ones(np.shape(means[0]))
    levels = [ps.Level(4, paths, one, one)]
    levels += [ps.Level(n, paths, m, v) for n, m, v in zip(CELLS, means, variances, strict=False)]
    return ps.MultilevelEstimate(one, one, paths, info, 0.0, tuple(levels))


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_differences_are_drawn_with_their_orders():
    mean, variance = estimate(-3.0 / CELLS**2, 5.0 / CELLS**3).plot()
    assert (legend(mean), legend(variance)) == (["order 2.00"], ["order 3.00"])
    for ax, sizes in (mean, 3 / CELLS**2), (variance, 5 / CELLS**3):
        assert ax.get_xscale() == ax.get_yscale() == "log" and ax.get_xlabel() == "cells"
        for line in ax.lines[0], ax.lines[-1]:  # the points, and the fitted line
            np.testing.assert_allclose(line.get_xydata().astype(float), np.c_[CELLS, sizes])
    bars = np.array(mean.collections[0].get_segments())
    np.testing.assert_allclose(np.ptp(bars[..., 1], axis=1), 2 * np.sqrt(5 / CELLS**3 / 1e6))


def test_a_measured_order_is_drawn_and_noise_is_not_fitted():
    given = plt.subplots()[1]
    assert estimate(1 / CELLS, 1 / CELLS, order=1.5).plot(given).tolist() == [given]
    assert legend(given) == ["order 1.50"]
    last_is_noise = estimate([0.8, 0.4, 0.2, 0.001], np.ones(4), paths=10**4)
    assert legend(last_is_noise.plot()[0]) == ["order 1.00"]
    assert legend(estimate(1 / CELLS, np.ones(4), paths=4).plot()[0]) == ["order unknown"]


def test_of_many_entries_the_largest_are_drawn():
    means = np.multiply.outer(1 / CELLS, [[0, 5, 1], [-7, 6, 4]])
    for ax in estimate(means, means**2).plot():
        assert [text[:6] for text in legend(ax)] == ["[0, 1]", "[1, 0]", "[1, 1]", "[1, 2]"]
        assert "4 of 6 entries" in ax.get_title()


@pytest.mark.parametrize("nothing", [0.0, 1e-33, np.nan])
def test_a_problem_without_noise_has_no_variance_to_draw(nothing):
    mean, variance = estimate(1 / CELLS**2, np.full(4, nothing), paths=1).plot()
    mean.figure.canvas.draw()
    assert legend(mean) == ["order 2.00"] and not variance.has_data()
    assert "0 on every level" in variance.texts[0].get_text()


def test_too_few_levels():
    alone = ps.MultilevelEstimate(1.0, 0.1, 9, levels=(ps.Level(4, 9, 1.0, 0.1),))
    assert "only one level" in alone.plot()[0].texts[0].get_text()
    with pytest.raises(ValueError, match="no levels"):
        ps.MultilevelEstimate(1.0, 0.1, 9).plot()
