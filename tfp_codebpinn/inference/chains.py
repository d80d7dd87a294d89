"""Metropolis-Hastings on the reference solver, with many chains side by side in its vector lanes.

An experiment's own coordinates move given the shared ones. The shared ones move with all the
others in tow, along the regression of those on them, which keeps a joint posterior mixing.
"""

import functools

import numpy as np

from tfp_codebpinn.inference.gaussian import once
from tfp_codebpinn.inference.proposal import Proposal
from tfp_codebpinn.inference.target import Target
from tfp_codebpinn.journal import FORGETFUL, Journal
from tfp_codebpinn.parallel import parallel_map

CHAINS = 32
_NOISE_MOVES = 2
_SWEEPS_AN_ENTRY, _DRAWS_AN_ENTRY = 16, 512  # of the journal


class BlockProposal:
    """For the coordinates [experiments, n, parameters] of one block."""

    def __init__(self, draws: np.ndarray, shared: int, rng: np.random.Generator) -> None:
        self._shared = shared
        common, own = draws[0, :, :shared], draws[:, :, shared:]
        centred = common - common.mean(axis=0)
        self._slopes = np.linalg.pinv(centred) @ (own - own.mean(axis=1, keepdims=True))
        self.common = Proposal(common, rng) if shared else None
        self.own = [Proposal(each, rng) for each in own - self.tow(common) if own.shape[2]]

    def tow(self, common: np.ndarray) -> np.ndarray:
        return common @ self._slopes

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        common = self.common.draw(count, rng) if self.common else np.zeros((count, 0))
        own = self.tow(common)
        for row, proposal in zip(own, self.own, strict=False):
            row += proposal.draw(count, rng)
        return np.concatenate([np.broadcast_to(common, (len(own), *common.shape)), own], axis=2)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        common = z[0, :, : self._shared]
        total = self.common.log_density(common) if self.common else np.zeros(len(common))
        for row, proposal in zip(
            z[:, :, self._shared :] - self.tow(common), self.own, strict=False
        ):
            total = total + proposal.log_density(row)
        return total


def log_posterior(targets: list[Target], z: np.ndarray, journal: Journal = FORGETFUL) -> np.ndarray:
    """Likelihood times prior, [n], for a block's coordinates [experiments, n, parameters]."""

    def at(part: np.ndarray) -> np.ndarray:
        inputs = ("density", _identity(targets), part)
        return journal.recall(inputs, lambda: (Chains(targets, part).log_density(),))[0]

    starts = range(0, z.shape[1], _DRAWS_AN_ENTRY)
    return np.concatenate([at(z[:, start : start + _DRAWS_AN_ENTRY]) for start in starts])


def _identity(targets: list[Target]) -> list[object]:
    return [(each.space.names, each.index, each.grid and each.grid.work) for each in targets]


class Chains:
    def __init__(self, targets: list[Target], z: np.ndarray, journal: Journal = FORGETFUL) -> None:
        self._targets, self._space, self._journal = targets, targets[0].space, journal
        self._move_to(z)

    def log_density(self) -> np.ndarray:
        return self._likelihood.sum(axis=0) + once(self._prior, self._space.shared)

    def run(
        self, proposal: BlockProposal, sweeps: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Coordinates [experiments, chains, sweeps, parameters], and their log densities."""
        parts = []
        for done in range(0, sweeps, _SWEEPS_AN_ENTRY):
            count, seed = min(_SWEEPS_AN_ENTRY, sweeps - done), int(rng.integers(2**62))
            inputs = ("sweeps", _identity(self._targets), self.z, count, seed)
            step = functools.partial(self._sweep, proposal, count, np.random.default_rng(seed))
            parts.append(self._journal.recall(inputs, step))
            if not np.array_equal(self.z, last := parts[-1][0][:, :, -1]):
                self._move_to(last)
        history, densities = zip(*parts, strict=True)
        return np.concatenate(history, axis=2), np.concatenate(densities, axis=1)

    def _move_to(self, z: np.ndarray) -> None:
        self.z, experiments = z.copy(), range(len(self._targets))
        self._models = parallel_map(lambda e: self._targets[e].model(z[e]), experiments)
        parts = [self._densities(e, z[e], self._models[e]) for e in experiments]
        self._likelihood, self._prior = (np.array(part) for part in zip(*parts, strict=True))

    def _sweep(
        self, proposal: BlockProposal, sweeps: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        streams = rng.spawn(len(self._targets))
        history, densities = [], []
        for _ in range(sweeps):
            parallel_map(
                lambda e: self._move_own(e, proposal, streams[e]), range(len(proposal.own))
            )
            self._move_shared(proposal, rng)
            history.append(self.z.copy())
            densities.append(self.log_density())
        return np.stack(history, axis=2), np.stack(densities, axis=1)

    def _densities(self, e: int, z: np.ndarray, model: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        target = self._targets[e]
        return target.log_likelihood(z, model), self._space.log_prior(z, target.index)

    def _move_own(self, e: int, proposal: BlockProposal, rng: np.random.Generator) -> None:
        shared = self._space.shared
        tow = proposal.tow(self.z[e, :, :shared])[e]
        moved, hastings = proposal.own[e].propose(self.z[e, :, shared:] - tow, rng)
        z = np.hstack([self.z[e, :, :shared], moved + tow])
        self._offer(e, z, self._targets[e].model(z), hastings, rng)
        noise = self._space.noise[shared:]
        for _ in range(_NOISE_MOVES if noise.any() else 0):  # these need no solve
            z = self.z[e].copy()
            z[:, shared:] += noise * proposal.own[e].step(len(z), rng, noise.sum())
            self._offer(e, z, self._models[e], 0.0, rng)

    def _offer(
        self,
        e: int,
        z: np.ndarray,
        model: np.ndarray,
        hastings: np.ndarray | float,
        rng: np.random.Generator,
    ) -> None:
        likelihood, prior = self._densities(e, z, model)
        gain = likelihood - self._likelihood[e] + (prior - self._prior[e]).sum(axis=1) + hastings
        taken = gain > -rng.exponential(size=len(z))
        self.z[e, taken], self._models[e][taken] = z[taken], model[taken]
        self._likelihood[e, taken], self._prior[e, taken] = likelihood[taken], prior[taken]

    def _move_shared(self, proposal: BlockProposal, rng: np.random.Generator) -> None:
        if proposal.common is None:
            return
        shared = self._space.shared
        common = self.z[0, :, :shared]
        moved, hastings = proposal.common.propose(common, rng)
        z = self.z.copy()
        z[:, :, :shared] = moved
        z[:, :, shared:] += proposal.tow(moved - common)
        other = Chains(self._targets, z)
        gain = other.log_density() - self.log_density() + hastings
        taken = gain > -rng.exponential(size=len(gain))
        self.z[:, taken], self._prior[:, taken] = z[:, taken], other._prior[:, taken]
        self._likelihood[:, taken] = other._likelihood[:, taken]
        for model, new in zip(self._models, other._models, strict=True):
            model[taken] = new[taken]
