import io
from functools import partial
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import pyctrex as px
from pyctrex import doa
from pyctrex.plots import plot_calibration, plot_path, plot_votes
from pyctrex.studies.paper import figures, published
from r_compat.cases import case_data, case_label, load_cases

DATA = px.Gauss_data()
NOISE = np.random.default_rng(0).standard_normal(50)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def model():
    return px.tlars(px.tlars_model(px.add_dummies(DATA.X, 100, seed=1), DATA.y, 100), T_stop=3)


def lines(ax, label):
    return np.array([line.get_ydata() for line in ax.lines if line.get_label() == label]).T


def texts(labels):
    return [label.get_text() for label in labels]


def render(ax):
    ax.figure.savefig(io.BytesIO(), format="svg")


def test_the_path_shows_each_coefficient_and_action(model, ax):
    assert plot_path(model, ax) is ax
    active, path = np.sort(model.active), model.get_beta_path()
    np.testing.assert_array_equal(lines(ax, "Variables"), path[:, active[active < 100]])
    np.testing.assert_array_equal(lines(ax, "Dummies"), path[:, active[active >= 100]])
    assert ax.get_xticks().tolist() == np.flatnonzero(model.active >= 100).tolist()
    assert texts(ax.get_xticklabels()) == ["1", "2", "3"]
    expected = ["D" if action > 100 else str(action) for action in model.get_actions()]
    assert texts(ax.child_axes[0].get_xticklabels()) == expected
    assert texts(ax.get_legend().get_texts()) == ["Variables", "Dummies"]


def test_r_s_plot_options(model, ax):
    options = {"col_selected": "blue", "lty_selected": "dotdash", "lty_dummies": 5}
    model.plot(ax=ax, xlab="x", ylab="y", include_dummies=False, actions=False, **options)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.child_axes) == ("x", "y", [])
    assert (ax.lines[0].get_color(), ax.lines[0].get_linestyle()) == ("blue", "-.")
    assert lines(ax, "Dummies").size == 0


@pytest.mark.parametrize(
    "option", ["col_selected", "col_dummies", "lty_selected", "legend_pos", "actions", "ax"]
)
def test_a_bad_plot_option_is_named(model, option):
    figures = plt.get_fignums()
    with pytest.raises((ValueError, TypeError), match=option):
        plot_path(model, **{option: "nonsense"})
    assert plt.get_fignums() == figures


def test_a_complex_path_without_dummies_shows_moduli_by_step(ax):
    model = px.tlars(px.tlars_model(np.eye(3), [-3, 1, 2j], 0))
    plot_path(model, ax)
    np.testing.assert_allclose(lines(ax, "Variables")[-1], [3, 1, 2])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Step", "Coefficients (modulus)")


def test_a_model_that_has_not_moved_is_refused():
    with pytest.raises(ValueError, match="no path to plot"):
        plot_path(px.tlars_model(DATA.X, DATA.y, 10))


def test_votes_are_ranked_named_and_split_by_the_threshold(ax):
    names = [f"${j}^$" for j in range(100)]  # not valid as Matplotlib's mathematics
    result = px.trex(pd.DataFrame(DATA.X, columns=names), DATA.y, seed=1)
    assert result.plot(ax) is ax
    shown = [names.index(name) for name in texts(ax.get_xticklabels())]
    heights = [bar.get_height() for bar in ax.patches]
    assert heights == result.Phi[shown].tolist() == sorted(heights, reverse=True)
    blue = [
        j for j, bar in zip(shown, ax.patches, strict=True) if to_hex(bar.get_fc()) == "#0072b2"
    ]
    assert sorted(blue) == result.selected.tolist()
    assert ax.lines[0].get_ydata()[0] == result.v_thresh
    render(ax)


@pytest.mark.parametrize(("bootstrap", "thresholds"), [(False, [0.5]), (True, [])])
def test_screening_shows_a_threshold_only_if_it_votes(bootstrap, thresholds, ax):
    plot_votes(px.screen_trex(DATA.X, DATA.y, bootstrap=bootstrap, seed=1), ax)
    assert [line.get_ydata()[0] for line in ax.lines] == thresholds
    assert "estimated FDR" in ax.get_title()


@pytest.mark.parametrize("case", [load_cases()[7], load_cases()[12]], ids=case_label)
def test_the_framed_cell_is_the_selection(case, ax):
    result = px.trex(*case_data(case), seed=px.RRandom(case["seed"]), **case["options"])
    assert result.plot_calibration(ax) is ax
    np.testing.assert_allclose(ax.patches[0].get_center(), [result.v_thresh, result.T_chosen])
    level = list(result.V).index(result.v_thresh)
    estimate = ax.collections[0].get_array()[result.T_chosen - 1, level]
    assert f"estimated FDP {estimate:.3f}" in str(result)
    assert (ax.collections[0].norm(estimate) < 0.5) == (estimate <= result.tFDR)  # blue


@pytest.mark.parametrize("options", [{"tFDR": 0}, {"K": 3}, {"method": "trex+DA+BT", "K": 2}])
def test_an_empty_selection_still_plots(options):
    result = px.trex(DATA.X[:, :10], NOISE, seed=px.RRandom(1), **{"tFDR": 0.01, **options})
    left, right = Figure().subplots(1, 2)
    assert plot_votes(result, left).get_title().startswith("0 of 10")
    assert plot_calibration(result, right).get_title().startswith("No cell")


def test_without_an_axes_a_figure_is_made(model):
    ax = plot_path(model)
    assert plt.fignum_exists(ax.figure.number)
    plt.close(ax.figure)


def test_only_a_calibrated_result_has_a_surface():
    with pytest.raises(TypeError, match="result must"):
        plot_calibration(px.screen_trex(DATA.X, DATA.y, seed=1))


WORDS = "$^$\x1b<&"  # no valid mathematics, and no valid XML


def selection_plots():
    X = pd.DataFrame(DATA.X[:, :12], columns=[f"{WORDS}{j}" for j in range(12)])
    y = pd.Series(DATA.y, name=WORDS)
    yield px.trex(X, y, seed=1).plot
    yield px.screen_trex(X, y, seed=1).plot
    yield px.find_signals(X, y, seed=1).plot


def direction_plots():
    line = doa.ULA(8)
    array = doa.CustomArray(line.steering, (-60, 60), label=WORDS)
    y = line.steering([20]) + NOISE[:16].reshape(8, 2) / 100
    yield doa.estimate(y, array, seed=1).plot
    yield doa.estimate_many(y.T[..., None], array, seed=1).plot


def study_plots():
    scores = dict.fromkeys(("snr", "snr_db", "fdr", "fdr_se", "tpr", "tpr_se"), 0.1)
    rows = [{"method": WORDS, "powers": powers, **scores} for powers in published.AMPLITUDES]

    def draw(plot, ax):
        (figure := ax.figure).clear()
        plot(rows, figure)

    yield partial(draw, figures.plot_regression_study)
    yield partial(draw, figures.plot_doa_study)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("plots", [selection_plots, direction_plots, study_plots])
def test_a_user_s_words_stay_text_in_every_plot(plots):
    for plot in plots():
        plot((figure := Figure()).subplots())
        assert r"$^$\x1b<&" in text_of(figure), plot


def test_the_labels_of_a_path_may_hold_mathematics_but_no_control_code(model, ax):
    plot_path(model, ax, xlab="a\x1bb", ylab=r"$\beta$")
    assert r"a\x1bb" in text_of(ax.figure)
    assert "β" in text_of(ax.figure)


def text_of(figure):
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(file := io.BytesIO(), format="svg")
    return "".join(ElementTree.fromstring(file.getvalue()).itertext())
