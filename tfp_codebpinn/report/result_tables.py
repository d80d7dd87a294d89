"""The tables of parameters, of the fit's accuracy and of rival models."""

from collections.abc import Iterator, Mapping

import numpy as np

from tfp_codebpinn.report.content import Content
from tfp_codebpinn.report.plots.parts import QUANTILES, SOURCES
from tfp_codebpinn.report.table import Cell, Table, by_experiment, on_its_side
from tfp_codebpinn.report.wording import (
    estimate,
    heading,
    number,
    percent,
    unit_text,
    words,
)

_MARK = "‡"


def parameter_tables(content: Content) -> Iterator[Table]:
    if not content.sources:
        return
    sources = sorted(set(content.sources))
    failed = {
        index
        for index, entry in enumerate(content.measures)
        if not entry.get("exact_posterior", {}).get("passed", True)
    }
    unsound = f" {_MARK} It failed its checks there, so these are not results." * bool(failed)
    note, marked = f"From the {SOURCES[sources[0]]}.", failed
    if len(sources) > 1:
        note += f" {_MARK} From the network's, since the exact one failed its checks there."
    elif sources == ["exact"]:
        note += unsound
    else:
        marked = set()
    if any(name.endswith(".loading") for own in content.posteriors for name in own):
        note += (
            " Loading is the sorbed amount at equilibrium with the feed, and retardation is how "
            "many times slower than the water the front moves."
        )
    yield from _posterior_tables(content, "Estimates", content.posteriors, note, marked)
    if content.by_paper and "exact" in content.presented and sources != ["exact"]:
        note = "From the reference solver. The data set these intervals, not the loss weights."
        title, exact = "Estimates of the exact posterior", content.presented["exact"]
        yield from _posterior_tables(content, title, exact, note + unsound, failed)


def fit_tables(content: Content) -> list[Table]:
    sizes = [len(experiment.curve) for experiment in content.campaign.experiments]
    cells = {
        Cell("Points"): [f"{size:,}" for size in sizes],
        Cell("RMSE", "C/C₀"): [number(entry["rmse"], 2, True) for entry in content.measures],
        Cell("Surrogate's field error"): [percent(e["field_error"]) for e in content.measures],
        Cell("Surrogate's outlet error"): [percent(e["outlet_error"]) for e in content.measures],
    }
    note = "Errors are relative to the reference solver."
    return by_experiment("Accuracy", _under_ids(content, cells), note)


def left_out_tables(content: Content) -> list[Table]:
    entries = [entry["leave_one_out"] for entry in content.measures if "leave_one_out" in entry]
    if not entries:
        return []
    cells = {
        Cell("RMSE when left out", "C/C₀"): [number(own["rmse"], 2, True) for own in entries],
        Cell("Points in the band"): [percent(own["covered"]) for own in entries],
        Cell("Largest distance", "sd"): [f"{own['distance']:.1f}" for own in entries],
        Cell("In the parameter"): [words(own["parameter"]) for own in entries],
    }
    note = "The distance is between an experiment's own posterior and what the others predict."
    return by_experiment(
        "Each experiment, predicted from the others", _under_ids(content, cells), note
    )


def comparison_tables(content: Content) -> Iterator[Table]:
    if content.comparison is None:
        return
    head = ("Model", "Parameters", "RMSE", "Log evidence behind the best", "Still plausible")
    rows = [
        [
            Cell(model["model"]),
            Cell(str(model["parameters"])),
            Cell(number(model["rmse"], 2, True)),
            Cell(
                f"{model['behind_best']:.1f} ± {model['behind_best_sd']:.1f}" if place else "best"
            ),
            Cell("yes" if model["plausible"] else "no"),
        ]
        for place, model in enumerate(content.comparison["models"])
    ]
    note = "The evidence rewards a close fit, and charges for each parameter that it takes."
    yield Table("Models, best first", [Cell(text) for text in head], rows, note)


def posterior_cell(draws: np.ndarray) -> Cell:
    return Cell(*estimate(*np.quantile(draws, QUANTILES)))


def _under_ids(content: Content, texts: Mapping[Cell, list[str]]) -> dict[Cell, dict[str, Cell]]:
    return {
        head: dict(zip(content.ids, map(Cell, own), strict=True)) for head, own in texts.items()
    }


def _posterior_tables(
    content: Content,
    title: str,
    posteriors: list[dict[str, np.ndarray]],
    note: str,
    marked: set[int],
) -> Iterator[Table]:
    space = content.space
    shared = space.names[: space.shared] if space.experiments > 1 else []
    common, columns = {}, {}
    for name in sorted({name for own in posteriors for name in own}, key=space.column.rank):
        head = Cell(heading(name), unit_text(content.campaign.unit(name)))
        cells = {
            content.ids[index]: posterior_cell(own[name])._replace(mark=_MARK * (index in marked))
            for index, own in enumerate(posteriors)
            if name in own
        }
        if name in shared:
            common[head] = next(iter(cells.values()))
        else:
            columns[head] = cells
    if common:
        yield on_its_side(f"{title}, shared by all experiments", common, "" if columns else note)
    yield from by_experiment(title, columns, note)
