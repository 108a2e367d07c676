"""Warn where `RRandom` cannot give R's numbers, and say what makes the replay exact.

Complex GVS and the choice of the final cell follow R even where it is wrong, and so are exact.
"""

from typing import TYPE_CHECKING

from pyctrex._utils.inputs import warn
from pyctrex.problem.regression import Problem
from pyctrex.selector.experiments import RandomExperiments
from pyctrex.selector.options import Options

if TYPE_CHECKING:
    from pyctrex.selector.dependence.correlation import Clusters


def _warn(cause: str, remedy: str) -> None:
    warn(f"RRandom does not replay R exactly here, and the result may differ: {cause}. {remedy}.")


def check_options(problem: Problem, options: Options) -> None:
    """Warn of the options and the data on which R goes another way."""
    if options.type == "lasso":
        _warn(
            "once the lasso drops a column, R miscounts the dummies",
            "For an exact replay, pass type='lar' in both languages",
        )
    if options.method == "trex+DA+AR1" and options.cor_coef is None:
        _warn(
            "R's optimiser finds the AR(1) coefficient only roughly",
            "For an exact replay, pass the cor_coef that R reports",
        )
    if problem.y.dtype.kind == "c" and not problem.complex_columns:
        _warn(
            "the columns of X are real, and get real dummies where CTrex draws complex ones",
            "No option changes that, as those would not control the FDR",
        )


def check_groups(clusters: "Clusters", cross_validates: bool = False) -> None:
    """Warn of the parts of real GVS that agree with R in law at best."""
    causes = {}
    if cross_validates:
        causes["one lambda_2_lars"] = "R cross-validates the penalty anew in every experiment"
    if clusters.sizes.max() > 1:
        causes["corr_max=1"] = (
            "the dummies of a cluster of several columns depend on the signs of eigenvectors, "
            "which rounding decides"
        )
    if causes:
        _warn(
            ", and ".join(causes.values()),
            f"For an exact replay, pass {' and '.join(causes)} in both languages",
        )


def check_first_entries(experiments: RandomExperiments) -> None:
    """Warn if a dummy was the first to enter one of the complex ``experiments``."""
    if experiments.augmentation.problem.complex_columns and any(
        len(stop.active) == 1 and stop.active[0] >= experiments.design.settings.first_dummy
        for stop in experiments.stops(1)
    ):
        _warn(
            "a dummy entered first, and R's ctlars counts such a dummy twice",
            "No option changes that, but another seed may avoid it",
        )
