"""Run the paper's experiments and save their tables and figures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyctrex.io.atomic import atomic_path
from pyctrex.studies.paper import published, trials
from pyctrex.studies.paper.figures import plot_doa_study, plot_regression_study
from pyctrex.studies.paper.recoveries import compare_recoveries
from pyctrex.studies.runner import Trial, monte_carlo
from pyctrex.studies.study_result import StudyResult
from pyctrex.studies.tables import Row, write_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Experiment:
    """One of the paper's experiments. CT-Rex and the baselines run apart, on the same data."""

    name: str
    settings: Mapping[str, Sequence[Any]]
    parts: Mapping[str, Trial]
    draw: Callable[[Sequence[Row], "Figure"], "Figure"]
    extra_tables: Mapping[str, Callable[[Sequence[Row]], list[Row]]]

    def run(
        self, folder: Path, counts: Mapping[str, int], *, seed: int, n_jobs: int | None = None
    ) -> list[Row]:
        """Run ``counts[part]`` trials of each part; return one row per method and setting."""
        rows = []
        for part, trial in self.parts.items():
            if counts[part]:
                study = monte_carlo(
                    trial,
                    self.settings,
                    trials=counts[part],
                    seed=seed,
                    n_jobs=n_jobs,
                    checkpoint=self._checkpoint(folder, part),
                )
                rows += _rows_by_method(study)
        return rows

    def save(self, rows: Sequence[Row], folder: Path) -> list[Path]:
        """Write the tables and the figure, and return their paths."""
        from matplotlib.figure import Figure

        tables = {"": rows, **{ending: make(rows) for ending, make in self.extra_tables.items()}}
        paths = [folder / f"paper_{self.name}{ending}.csv" for ending in tables]
        for table, path in zip(tables.values(), paths, strict=True):
            write_table(table, path)
        picture = folder / f"paper_{self.name}.png"
        with atomic_path(picture) as draft:
            self.draw(rows, Figure()).savefig(draft, dpi=150)
        return [*paths, picture]

    def discard_checkpoints(self, folder: Path, counts: Mapping[str, int]) -> None:
        """Delete the checkpoints of the parts that ran, so that the next run computes afresh."""
        for part in filter(counts.get, self.parts):
            self._checkpoint(folder, part).unlink(missing_ok=True)

    def _checkpoint(self, folder: Path, part: str) -> Path:
        return folder / f"paper_{self.name}_{part}.checkpoint"


def _rows_by_method(study: StudyResult) -> list[Row]:
    """Turn scores named "method/score" into one row per method and setting."""
    rows: dict[tuple[str, int], Row] = {}
    for name in study.scores:
        method, score = name.split("/")
        means, errors = study.mean(name).tolist(), study.standard_error(name).tolist()
        for i, setting in enumerate(study.settings):
            row = rows.setdefault(
                (method, i), {**setting, "method": method, "trials": study.trials}
            )
            row.update({score: means[i], f"{score}_se": errors[i]})
    return [{**row, "seed": study.seed} for row in rows.values()]


EXPERIMENTS = (
    Experiment(
        "regression",
        {"snr": published.REGRESSION_SNRS},
        {"ctrex": trials.regression_ctrex, "baselines": trials.regression_baselines},
        plot_regression_study,
        {},
    ),
    Experiment(
        "doa",
        {"powers": tuple(published.AMPLITUDES), "snr_db": published.DOA_SNRS_DB},
        {"ctrex": trials.doa_ctrex, "baselines": trials.doa_baselines},
        plot_doa_study,
        {"_table": compare_recoveries},
    ),
)
