"""The inputs, as they were understood."""

from collections.abc import Iterator

from tfp_codebpinn.campaign.model import Experiment, Prior
from tfp_codebpinn.messages import listing
from tfp_codebpinn.physics.column import ML_PER_LITRE
from tfp_codebpinn.physics.groups import flow_rate
from tfp_codebpinn.report.content import Content
from tfp_codebpinn.report.table import Cell, Table, by_experiment, on_its_side
from tfp_codebpinn.report.wording import heading, number, quantity, unit_text

_DIGITS = 4


def input_tables(content: Content) -> Iterator[Table]:
    campaign, runs = content.campaign, content.campaign.experiments
    names = dict.fromkeys(name for run in runs for name in run.values)
    varying = [name for name in names if len({run.values.get(name) for run in runs}) > 1]
    design = list(dict.fromkeys(["darcy_flux", "inlet_concentration", *varying]))

    def head(name: str) -> Cell:
        return Cell(heading(name), unit_text(campaign.unit(name)))

    columns = {}
    if "column.diameter" in names:
        columns[Cell("Flow rate", "mL/min")] = {
            run.id: Cell(number(ML_PER_LITRE * flow_rate(run.values), _DIGITS)) for run in runs
        }
    columns |= {head(name): {run.id: _setting(run, name) for run in runs} for name in design}
    columns[Cell("Measured until", content.time_unit.name)] = {
        run.id: Cell(number(run.curve.time[-1] / content.time_unit.minutes)) for run in runs
    }
    yield from by_experiment("Experiments", columns)
    fixed = [name for name in names if name not in (*design, "sorbing")]
    cells = {
        head(name): _setting(runs[0], name) for name in sorted(fixed, key=campaign.column.rank)
    }
    yield on_its_side("Fixed values", cells)
    yield _priors(content)


def _setting(run: Experiment, name: str) -> Cell:
    if name not in run.values:
        return Cell("inferred" if name in run.priors else "none")
    if name == "sorbing":
        return Cell("yes" if run.values[name] else "no")
    return Cell(number(run.values[name], _DIGITS))


def _priors(content: Content) -> Table:
    campaign = content.campaign
    rows = []
    for name in content.space.listed:
        users: dict[Prior, list[str]] = {}
        for run in campaign.experiments:
            if name in run.priors:
                users.setdefault(run.priors[name], []).append(run.id)
        for prior, ids in users.items():
            remarks = ["set automatically"] * prior.automatic + ["shared"] * prior.shared
            remarks += [f"in {listing(ids)}"] * (len(ids) < len(content.ids))
            median = quantity(campaign, name, prior.median, _DIGITS)
            texts = (heading(name), median, number(prior.log_sd), "; ".join(remarks))
            rows.append([Cell(text) for text in texts])
    columns = 4 if any(row[3].text for row in rows) else 3
    head = [Cell(text) for text in ("Parameter", "Median", "Log sd", "Remarks")]
    note = "Priors are log-normal, and that of a fraction stops at 1."
    return Table("Priors", head[:columns], [row[:columns] for row in rows], note, words=[3])
