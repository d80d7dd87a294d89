"""Times this package and its peers. Nothing else should be running."""

import time
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

from tfp_codebpinn import load_campaign, load_run
from tfp_codebpinn.networks.accuracy import relative_error
from tfp_codebpinn.physics.groups import as_rows, dimensionless
from tfp_codebpinn.reference import solver as reference
from tfp_codebpinn.reference.scheme import Points
from tools import simulated
from tools.exported import Exported
from tools.peers.cadet_client import FINE, fastest_scheme, run_cadet
from tools.peers.deepxde_client import run_deepxde
from tools.study import FLAGS, needed, run_all, run_study, timed
from tools.unit_problems import unit_problem

_GOOD = 1e-3  # the relative L2 error of an outlet curve
_FRONTS = {"smooth": (10.0, 0.1, 80.0), "sharp": (40.0, 5.0, 10.0)}  # Péclet, αC0, capacity
_TOLERANCES = (5e-2, 2e-2, 1e-2, 5e-3, 2e-3, 1e-3)
_SETS, _TIMES = 1000, 20


def best_seconds(work: Callable[[], object], repeats: int = 20) -> float:
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def command_line(given: Namespace) -> None:
    for arguments in (["--help"], ["--stage=check", f"--run_dir={given.work / 'check'}"]):
        seconds = sorted(timed(arguments, given.work / "light.log")[0] for _ in range(5))
        print(f"{arguments[0]}: {seconds[2]:.2f} s (median of 5)")
    run = run_all(given.work / "example0", "--seed=0")
    print(f"example: {run}\n  {run.summary['seconds']}")
    print(f"  report {(run.folder / 'report.html').stat().st_size / 1e6:.1f} MB")
    design = ["--stage=predict", f"--run_dir={run.folder}", "--design=flow_rate=0.7 mL/min"]
    print(f"predict: {timed(design, given.work / 'light.log')[0]:.1f} s")
    quick = run_all(given.work / "quick", f"--flagfile={FLAGS / 'quick.cfg'}")
    print(f"quick.cfg: {quick}\n  {quick.summary['seconds']}")


def solver(given: Namespace) -> None:
    python = needed(given, "cadet_python")
    for name, (peclet, affinity, capacity) in _FRONTS.items():
        column, values = unit_problem(peclet, "langmuir", affinity=affinity, capacity=capacity)
        groups = dimensionless(column, as_rows(values))
        times = np.linspace(0.0, 2.5 * groups.timescale[0], 200)
        problem = {"peclet": peclet, "affinity": affinity, "capacity": capacity, "times": times}
        truth = np.array(
            run_cadet(python, [{"problem": problem, "scheme": FINE, "repeats": 1}])[0]["outlet"]
        )
        scheme = fastest_scheme(python, [problem], truth[None], _GOOD)
        [theirs] = run_cadet(python, [{"problem": problem, "scheme": scheme, "repeats": 20}])
        print(
            f"{name}: CADET {1e3 * theirs['seconds']:.2f} ms, error "
            f"{relative_error(theirs['outlet'], truth):.3%}, {scheme}"
        )
        _time_reference(column, values, times, truth)


def _time_reference(
    column: Any, values: dict[str, float], times: np.ndarray, truth: np.ndarray
) -> None:
    """With the loosest good setting, as CADET gets: a grid, and a tolerance to find one by."""
    groups = dimensionless(column, as_rows(values))
    points = Points(groups.scaled_time(times))
    family = reference.graded_family(column, groups, points.end)
    for fineness in np.geomspace(0.2, 5.0, 30):
        grid = family.grid(fineness)
        if (
            error := relative_error(reference.solve_on(column, groups, points, grid), truth)
        ) <= _GOOD:
            break
    alone = best_seconds(lambda: reference.solve_on(column, groups, points, grid))
    many = groups.apply(lambda group: np.repeat(group, 64, axis=0))
    batch = (
        best_seconds(
            lambda: reference.solve_on(column, many, Points(many.scaled_time(times)), grid)
        )
        / 64
    )
    print(
        f"  ours {1e3 * alone:.2f} ms, error {error:.3%}; {1e3 * batch:.3f} ms each for 64 at "
        "once, on one core"
    )
    for tolerance in _TOLERANCES:
        curve, _ = reference.outlet(column, values, times, tolerance)
        if (error := relative_error(curve, truth)) <= _GOOD:
            break
    checked = best_seconds(lambda: reference.outlet(column, values, times, tolerance))
    print(
        f"  ours with its own search for a grid {1e3 * checked:.2f} ms, error {error:.3%}, at a "
        f"tolerance of {tolerance}"
    )


def surrogate(given: Namespace) -> None:
    """On one layer with a flux inlet, which CADET can solve, at draws from the posterior."""
    python, case = (
        needed(given, "cadet_python"),
        simulated.sharp(given.work / "peclet-15", 203, 15.0, (3.0,)),
    )
    run = run_all(case.path.with_name("run"), f"--campaign={case.path}", reuse=given.reuse)
    exported, experiment = Exported(run.folder), case.campaign.experiments[0]
    draws = {
        name: own[:: len(own) // _SETS][:_SETS]
        for name, own in load_run(run.folder).draws(experiment.id).items()
    }
    values = as_rows(experiment.values | {name: draws[name] for name in exported.parameters})
    times = np.linspace(experiment.curve.time[0], experiment.curve.time[-1], _TIMES)
    truths, _ = reference.outlet(case.campaign.column, values, times, 1e-4)
    design, parameters = (
        np.repeat(np.column_stack([values[name] for name in names]), _TIMES, axis=0)
        for names in (exported.design, exported.parameters)
    )
    inputs = {
        "position": np.full(len(design), 100.0),
        "time": np.tile(times, _SETS),
        "design": design,
        "parameters": parameters,
    }
    curves = exported.call("solve", **inputs)["concentration"].reshape(_SETS, _TIMES)
    ours = best_seconds(lambda: exported.call("solve", **inputs), 50)

    groups = dimensionless(case.campaign.column, values).of_layer(0)
    problems = [
        {
            "peclet": peclet,
            "affinity": shape,
            "capacity": (1 / water - 1) * (1 + shape) / shape,
            "times": times / (scale * water),
        }
        for peclet, shape, water, scale in zip(
            groups.peclet, groups.shape, groups.water, groups.timescale, strict=True
        )
    ]
    scheme = fastest_scheme(python, problems[::200], truths[::200], _GOOD)
    answers = run_cadet(
        python, [{"problem": each, "scheme": scheme, "repeats": 1} for each in problems]
    )
    theirs = sum(answer["seconds"] for answer in answers)
    for name, seconds, outlets in (
        ("ours", ours, curves),
        ("CADET", theirs, [a["outlet"] for a in answers]),
    ):
        errors = [relative_error(*pair) for pair in zip(outlets, truths, strict=True)]
        print(
            f"{name}: {1e3 * seconds:.1f} ms, error median {np.median(errors):.3%}, worst "
            f"{max(errors):.3%}"
        )
    print(f"{theirs / ours:.0f} times as fast; CADET on one core with {scheme}")


def scaling(given: Namespace) -> None:
    for count, points in ((9, 20), (90, 200)):
        case = simulated.layered(given.work / f"scale{count}", 400, count, points)
        run = run_all(case.path.with_name("run"), f"--campaign={case.path}", reuse=given.reuse)
        print(
            f"{count} experiments of {points} points: {run}\n  {run.summary['seconds']}", flush=True
        )


def deepxde(given: Namespace) -> None:
    campaign = load_campaign()
    first = campaign.experiments[0]
    values = first.values | {"sand.dispersivity": 1.71, "clay.dispersivity": 3.488}
    values |= {"clay.affinity": 2.38e-4, "clay.capacity": 19.833}
    for stage in run_deepxde(campaign.column, values, first.curve.time[-1], given.work):
        print(
            f"after {stage['after']}: {stage['seconds']:.0f} s, field error "
            f"{stage['field_error']:.2%}"
        )


if __name__ == "__main__":
    run_study(
        __doc__,
        {part.__name__: part for part in (command_line, solver, surrogate, scaling, deepxde)},
        cadet_python="the Python of an environment with cadet-core, cadet-python and packaging",
    )
