"""Sum up one run in a few numbers, and tell whether it calibrated its votes by R's rules.

A measure is named after its field, with R's indices: ``Phi[17]`` is the number of votes for column
17, and ``votes[4]`` the number of all votes at T = 4. A measure that is absent is zero.
"""

from collections.abc import Iterator

import numpy as np

from pyctrex._utils.numerics import Array, FloatArray, IntArray
from r_compat.jobs import Answer, Job

Measures = dict[str, float]

# An estimate this close to the target meets it in pyctrex, where R lets rounding decide.
TARGET_SLACK = 1e-12
_STOPS = (1, 2, 4, 8, 16, 32)
_DIGITS = 7
_TOLERANCE = 1e-8


class Tables:
    """A selector's tables, each with an axis for T first and one for the cut-offs last."""

    def __init__(self, job: Job, answer: Answer) -> None:
        def table(plain: str, gridded: str, *shape: int) -> Array:
            return np.reshape(answer.get(plain, answer.get(gridded, ())), (*shape, cutoffs))

        self.job, self.answer, self.levels = job, answer, answer["V"]
        self.T, self.L = int(answer["T_stop"][0]), int(answer["num_dummies"][0])
        cutoffs, p = len(answer.get("rho_grid", [0])), job.X.shape[1]
        self.estimates = table("FDP_hat_mat", "FDP_hat_array_BT", self.T, len(self.levels))
        self.votes = table("Phi_mat", "Phi_array_BT", self.T, p)
        self.shares = table("phi_T_mat", "phi_T_array_BT", p, self.T).swapaxes(0, 1)

    def choice(self) -> tuple[IntArray, float]:
        """Return the largest selection that meets the target, and its voting level or NaN.

        Among equals the highest level wins, then the highest cut-off, then the last T.
        """
        cells = np.argwhere(self.estimates[: max(self.T - 1, 1)] <= self.job.target + TARGET_SLACK)
        if not len(cells):
            return np.empty(0, np.intp), np.nan
        stop, level, cutoff = cells.T
        voted = self.votes[:, self.votes.any(axis=(0, 2))]
        sizes = (voted[stop, :, cutoff] > self.levels[level, None]).sum(axis=1)
        stop, level, cutoff = cells[np.lexsort((stop, cutoff, level, sizes))[-1]]
        return np.flatnonzero(self.votes[stop, :, cutoff] > self.levels[level]), self.levels[level]

    def broken_rules(self) -> Iterator[str]:
        """Yield the fields that do not follow from the run's own votes."""
        options, target = self.job.options, self.job.target + TARGET_SLACK
        X, (T, _, cutoffs) = self.job.X, self.estimates.shape
        p = int((X - X[0]).any(axis=0).sum())
        if not np.allclose(self.estimates[-1], self._last_estimates(p), 0, _TOLERANCE):
            yield "FDP_hat_mat"
        misses = self.estimates[:, :, round(0.75 * cutoffs) - 1] > target
        three_quarters = np.flatnonzero(self.levels <= 0.75 + _TOLERANCE)[-1]
        most = options.get("max_num_dummies", 10) * p
        if self.L not in ([most] if misses[0, three_quarters] else range(p, most + 1, p)):
            yield "num_dummies"
        limits = [self.L, *np.flatnonzero(misses[:, -1]) + 1]
        if min(limits + [(len(X) + 1) // 2] * options.get("max_T_stop", True)) != T:
            yield "T_stop"
        selected, level = self.choice()
        if not np.array_equal(selected + 1, self.answer["selected_1based"]):
            yield "selected_1based"
        if not np.array_equal([level], self.answer["v_thresh"], equal_nan=True):
            yield "v_thresh"

    def _last_estimates(self, p: int) -> FloatArray:
        """Work out the estimated FDP at the last T, for each level and cut-off."""
        voted = self.shares.any(axis=(0, 2))
        shares, votes = self.shares[:, voted], self.votes[-1, voted]
        gains = np.diff(shares, axis=0, prepend=0)
        of_majority = (gains * (votes > 0.5)).sum(axis=1)
        of_nulls = (p - shares.sum(axis=1)) / (self.L - np.arange(self.T))[:, None]
        counted = of_majority > max(self.job.options.get("eps", 0), _TOLERANCE)
        weights = counted * (1 - of_nulls / np.where(counted, of_majority, 1))
        deflated = (gains * weights[:, None]).sum(axis=0)
        above = votes > self.levels[:, None, None]
        false = (above * (1 - deflated)).sum(axis=1)
        return np.asarray(np.minimum(false / np.maximum(above.sum(axis=1), 1), 1))


def measure(job: Job, answer: Answer, columns: IntArray) -> Measures:
    """Return the measures of a run whose j-th column is ``columns[j]`` of the user's.

    The selection is `Tables.choice`, for R's own can miss the target.
    """
    K = job.options.get("K", 20)
    found: dict[str, float] = {}
    selected = answer.get("selected_1based", np.ones(0, np.intp)) - 1
    if "T_stop" in answer:
        tables = Tables(job, answer)
        votes, (selected, level) = tables.votes.mean(axis=2), tables.choice()
        found = {"num_dummies": tables.L, "T_stop": tables.T, "v_thresh": level}
        for name, column in (("lowest", 0), ("highest", -1)):
            found[f"FDP_hat_mat[1, {name} v]"] = round(tables.estimates[0, column].mean(), 12)
    elif "phi_T_mat" in answer:
        votes = answer["phi_T_mat"].reshape(len(columns), -1).T
    else:
        votes = answer["Phi"][None]
        found = {name: answer[name][0] for name in ("FDR_estimate", "conf_level")}

    for T in _STOPS:  # a run that ended earlier counts with its last votes
        if len(votes) >= T or "T_stop" in answer:
            found[f"votes[{T}]"] = K * votes[:T][-1].sum()
    # Experiments that share their dummies have the right votes on average, but agree too often.
    for name, shares in (("1", votes[0]), ("last", votes[-1])):
        found[f"disagreement[{name}]"] = round(K * K * (shares * (1 - shares)).sum(), 6)
    found |= {f"Phi[{columns[j] + 1}]": K * votes[-1, j] for j in np.flatnonzero(votes[-1])}
    found |= {"num_selected": len(selected)} | {f"selected[{j + 1}]": 1 for j in columns[selected]}
    for name, values in answer.items():
        if name.endswith(("beta_mat", "betas_mat")):
            sizes = np.abs(np.nan_to_num(values))
            found[name] = sizes.sum() / K
            if name.startswith("dummy") and sizes.any():
                found[f"{name}[column]"] = sizes.nonzero()[-1].mean() + 1
    return {name: float(f"{x:.{_DIGITS}g}") for name, x in found.items() if np.nan_to_num(x)}
