"""The paper's table of exact recoveries, ours beside the published."""

from collections.abc import Sequence

from pyctrex.studies.paper import published
from pyctrex.studies.tables import Row, format_table


def compare_recoveries(rows: Sequence[Row]) -> list[Row]:
    """Return one row per published count, with ours scaled to the paper's 500 trials."""
    ours = {(row["powers"], row["snr_db"], row["method"]): row for row in rows}
    return [
        {
            **{name: row[name] for name in ("powers", "snr_db", "method", "trials")},
            **{
                f"recoveries{ending}": published.TRIALS * row[f"exact{ending}"]
                for ending in ("", "_se", "_shrunken", "_shrunken_se")
                if row.get(f"exact{ending}") is not None
            },
            "published": count,
            "seed": row["seed"],
        }
        for scene, counts in published.RECOVERIES.items()
        for method, count in zip(published.DOA_METHODS, counts, strict=True)
        if (row := ours.get((*scene, method)))
    ]


def format_recoveries(rows: Sequence[Row]) -> str:
    """Lay out the paper's table of exact recoveries as text, with ours in each cell.

    The baselines come twice: with the number of sources from ``gic_order``, and from
    ``gic_order(refit=False)``.

    Parameters
    ----------
    rows : list of dict
        The DOA results: ``read_table("paper_doa.csv")`` after ``pyctrex reproduce``.
    """
    table = compare_recoveries(rows)
    title = f"Exact recoveries per {published.TRIALS} trials: ours ± standard error [published]"
    if not any("recoveries_shrunken" in row for row in table):
        return f"{title}\n{_lay_out(table, 'recoveries')}"
    return (
        f"{title}\n\nThe baselines count sources by the GIC of least-squares refits:\n"
        f"{_lay_out(table, 'recoveries')}\n\n"
        "The baselines count sources by the GIC of the shrunken LARS fits:\n"
        f"{_lay_out(table, 'recoveries_shrunken')}"
    )


def _lay_out(table: Sequence[Row], column: str) -> str:
    lines: dict[tuple[str, int], Row] = {}
    for row in table:
        scene = row["powers"], row["snr_db"]
        line = lines.setdefault(scene, {"sources": scene[0], "SNR": f"{scene[1]} dB"})
        own = column if column in row else "recoveries"  # CT-Rex needs no number of sources
        line[row["method"]] = f"{row[own]:3.0f} ±{row[f'{own}_se']:3.0f} [{row['published']:3}]"
    return format_table(list(lines.values()))
