import numpy as np
import pytest

import pyctrex
from pyctrex import doa

ARRAY = doa.ULA(80)
NOISE = np.random.default_rng(1).normal(size=(80, 2)) @ [0.05, 0.05j]


def test_it_is_ctrex_on_the_published_grid():
    grid = np.arange(-90, 90)
    y = ARRAY.steering([35, 40, 45]) @ [1, 1j, -1] + NOISE
    with pytest.warns(UserWarning, match="erases a source at 0°") as caught:
        result = doa.estimate(y, ARRAY, method="paper", seed=3)
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="Constant"):
        direct = pyctrex.ctrex(ARRAY.steering(grid), y, seed=3)
    np.testing.assert_array_equal(result.angles, grid[direct.selected])
    np.testing.assert_allclose(result.amplitudes, direct.coef)
    assert {35, 40, 45} <= set(result.angles)


@pytest.mark.filterwarnings("ignore:method='paper' centres")
def test_it_misses_broadside_where_the_default_does_not():
    y = ARRAY.steering([0, 7]) @ [1, 1j] + NOISE
    paper = doa.estimate(y, ARRAY, method="paper", seed=1)
    assert doa.score(paper.angles, [0, 7], ARRAY).pairs[:, 1].tolist() == [1]
    assert doa.score(doa.estimate(y, ARRAY, seed=1).angles, [0, 7], ARRAY).TPP == 1
    for level in (0, 1):
        assert doa.estimate(np.full(80, level), ARRAY, method="paper").angles.size == 0


@pytest.mark.filterwarnings("error")
def test_a_grid_without_broadside_is_silent_and_may_be_unsorted():
    y = ARRAY.steering([-30.5, 20.5]) @ [1, 2j] + NOISE
    result = doa.estimate(y, ARRAY, method="paper", grid=np.arange(60.5, -60, -1), seed=1)
    strong = result.power_db > -10
    assert result.angles[strong].tolist() == [-30.5, 20.5]
    np.testing.assert_allclose(result.amplitudes[strong], [1, 2j], atol=0.25)


def test_a_grid_all_round_a_line_warns_of_mirror_twins():
    y = doa.ULA(16).steering(40) + NOISE[:16]
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        doa.estimate(y, doa.ULA(16), method="paper", grid=np.arange(360), seed=1)
    assert any("mirror twins such as 0° and 180°" in str(each.message) for each in caught)
