"""The posterior under the reference solver: importance sampling, or MCMC where that fails."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tfp_codebpinn.inference import diagnostics
from tfp_codebpinn.inference.chains import CHAINS, BlockProposal, Chains, log_posterior
from tfp_codebpinn.inference.gaussian import Gaussian, once
from tfp_codebpinn.inference.space import ParameterSpace
from tfp_codebpinn.inference.target import Target
from tfp_codebpinn.journal import FORGETFUL, Journal
from tfp_codebpinn.parallel import parallel_map

DRAWS = 4096
PARETO_K_LIMIT = 0.7
R_HAT_LIMIT = 1.05
LEAST_EFFECTIVE_DRAWS = 400
SOLVER_ERROR_LIMIT = 0.5  # posterior sd

_WANTED_EFFECTIVE_DRAWS = 1500
_IMPORTANCE_DRAWS = 8192
_LEAST_EFFICIENCY = 0.3
_WANTED_PARETO_K = 0.5  # above it the weights' variance is infinite, and MCMC gets the tails better
_FIRST_LOOK = 512
_WIDENING, _FREEDOM = 1.15, 5.0
_WARM_UP = (15, 20, 30)
_ROUNDS = (128, 128, 256, 512, 1024)
_BRIEF_ROUNDS = (64, 64)
_MOST_WORK = 1.5e9  # cells times steps for one experiment: about a minute of one core


@dataclass(frozen=True)
class Quality:
    """How one block's draws were made, and how far they can be trusted."""

    method: str  # "importance sampling" or "MCMC"
    pareto_k: float
    r_hat: float | None
    effective_draws: float
    solver_error: float  # the most that it can move a parameter, in posterior sd

    @property
    def passed(self) -> bool:
        return (
            (self.pareto_k <= PARETO_K_LIMIT if self.r_hat is None else self.r_hat <= R_HAT_LIMIT)
            and self.effective_draws >= LEAST_EFFECTIVE_DRAWS
            and self.solver_error <= SOLVER_ERROR_LIMIT
        )


@dataclass(frozen=True, eq=False)
class BlockPosterior:
    targets: list[Target]
    z: np.ndarray  # [experiments, DRAWS, parameters], chain after chain
    quality: Quality


def exact_posterior(
    space: ParameterSpace,
    approximation: Gaussian,
    seed: int,
    mcmc: bool = True,
    finished: Callable[[int], object] = lambda experiments: None,
    brief: bool = False,
    journal: Journal = FORGETFUL,
) -> list[BlockPosterior]:
    """One posterior for each of `space.blocks()`, starting from `approximation`.

    `brief` ones have half the effort or less, which is enough for an evidence.
    """
    diagnostics.arviz()

    def one(block: list[int]) -> BlockPosterior:
        rng = np.random.default_rng([seed, 101, block[0]])
        targets = [Target(space, index, brief) for index in block]
        posterior = _sample_block(targets, approximation.of(block), rng, mcmc, brief, journal)
        finished(len(block))
        return posterior

    return parallel_map(one, space.blocks())


def _sample_block(
    targets: list[Target],
    start: Gaussian,
    rng: np.random.Generator,
    mcmc: bool,
    brief: bool,
    journal: Journal,
) -> BlockPosterior:
    _resolve(targets, start.at(start.normals(CHAINS, rng).clip(-2.5, 2.5)))
    z, log_weights = _importance_draws(targets, start, _FIRST_LOOK, rng, journal)
    weights, pareto_k = diagnostics.smoothed_weights(log_weights)
    count = _IMPORTANCE_DRAWS // (4 if brief or not mcmc else 1)
    if not mcmc or _effective(weights) > _LEAST_EFFICIENCY * _FIRST_LOOK:
        more, more_weights = _importance_draws(targets, start, count - _FIRST_LOOK, rng, journal)
        z, log_weights = np.hstack([z, more]), np.append(log_weights, more_weights)
        weights, pareto_k = diagnostics.smoothed_weights(log_weights)
        reliable = pareto_k <= _WANTED_PARETO_K and _effective(weights) >= _LEAST_EFFICIENCY * count
        if reliable or not mcmc:
            z = z[:, _resample(weights, DRAWS, rng)]
            error = _solver_error(targets, z[:, :CHAINS])
            quality = Quality("importance sampling", pareto_k, None, _effective(weights), error)
            return BlockPosterior(targets, z, quality)
    z = z[:, _leading(log_weights, rng)]
    return _run_chains(targets, start, z, pareto_k, rng, brief, journal)


def _resolve(targets: list[Target], z: np.ndarray) -> None:
    parallel_map(lambda e: targets[e].resolve(z[e]), range(len(targets)))


def _solver_error(targets: list[Target], z: np.ndarray) -> float:
    return max(parallel_map(lambda e: targets[e].error(z[e]), range(len(targets))))


def _importance_draws(
    targets: list[Target], start: Gaussian, count: int, rng: np.random.Generator, journal: Journal
) -> tuple[np.ndarray, np.ndarray]:
    """A variational Gaussian is too narrow, so its draws get heavier tails."""
    size = once(np.ones_like(start.mean), start.shared)
    student = start.normals(count, rng) / np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
    z = start.at(_WIDENING * student)
    falloff = 0.5 * (_FREEDOM + size) * np.log1p(once(student**2, start.shared) / _FREEDOM)
    return z, log_posterior(targets, z, journal) + falloff


def _effective(weights: np.ndarray) -> float:
    return float(1.0 / (weights**2).sum())


def _resample(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    places = (np.arange(count) + rng.random()) / count
    return rng.permutation(np.searchsorted(np.cumsum(weights)[:-1], places))


def _leading(log_weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A weighted choice of distinct draws, one for each chain."""
    return np.argsort(-(log_weights + rng.gumbel(size=len(log_weights))))[:CHAINS]


def _run_chains(
    targets: list[Target],
    start: Gaussian,
    z: np.ndarray,
    pareto_k: float,
    rng: np.random.Generator,
    brief: bool,
    journal: Journal,
) -> BlockPosterior:
    """Rounds of growing length. Each has a fixed proposal, fitted to the rounds before it."""
    space = targets[0].space
    earlier = start.draw(1000, rng)
    chains = Chains(targets, z, journal)
    for sweeps in _WARM_UP:
        history, density = chains.run(BlockProposal(earlier, start.shared, rng), sweeps, rng)
        sound = _not_stranded(density, once(np.ones_like(start.mean), start.shared))
        recent = _flat(history[:, sound, sweeps // 3 :])
        earlier = np.hstack([recent, earlier[:, rng.integers(earlier.shape[1], size=60)]])
        z = chains.z[
            :, np.where(sound, np.arange(CHAINS), rng.choice(np.flatnonzero(sound), CHAINS))
        ]
        if sweeps == _WARM_UP[1]:
            _resolve(targets, z)
        chains = Chains(targets, z, journal)

    rounds: list[np.ndarray] = []
    work = np.mean([target.grid.work for target in targets if target.grid]) * CHAINS
    work *= bool(start.shared) + (start.shared < len(space))
    schedule, wanted = (
        (_BRIEF_ROUNDS, LEAST_EFFECTIVE_DRAWS) if brief else (_ROUNDS, _WANTED_EFFECTIVE_DRAWS)
    )
    for number, sweeps in enumerate(schedule):
        rounds.append(chains.run(BlockProposal(earlier, start.shared, rng), sweeps, rng)[0])
        kept = np.concatenate(rounds[-3:], axis=2)
        effective, r_hat = diagnostics.mixing(_watched(targets, kept))
        done = effective >= wanted and r_hat <= R_HAT_LIMIT
        hopeless = sweeps >= _ROUNDS[-2] and 3 * effective < LEAST_EFFECTIVE_DRAWS
        if done or hopeless or (number >= 1 and work * sum(schedule[: number + 2]) > _MOST_WORK):
            break
        earlier = _flat(kept)
    thinned = np.linspace(0, kept.shape[2] - 1, DRAWS // CHAINS).round().astype(int)
    error = _solver_error(targets, chains.z)
    quality = Quality("MCMC", pareto_k, r_hat, effective, error)
    return BlockPosterior(targets, _flat(kept[:, :, thinned]), quality)


def _flat(history: np.ndarray) -> np.ndarray:
    return history.reshape(len(history), -1, history.shape[-1])


def _not_stranded(density: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Chains that have reached the level of the others, which varies by about √(size/2)."""
    level = density[:, -density.shape[1] // 3 :].max(axis=1)
    return level >= np.quantile(level, 0.75) - 6.0 - 4.0 * np.sqrt(0.5 * size)


def _watched(targets: list[Target], history: np.ndarray) -> np.ndarray:
    """[series, chains, draws]: each coordinate that has an effect, and shared ones once."""
    space = targets[0].space
    watched = space.active[[target.index for target in targets]]
    watched[0, : space.shared], watched[1:, : space.shared] = True, False
    watched[0, 0] = True
    return np.moveaxis(history, -1, 1)[watched]
