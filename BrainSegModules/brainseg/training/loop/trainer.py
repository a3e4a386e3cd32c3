"""The training loop, which can be stopped at any time and resumed."""

import copy
import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from brainseg.errors import InputError
from brainseg.methods.networks.model import Model, Network
from brainseg.methods.numerics.memory import keep_freed_memory
from brainseg.training.loop.checkpoint import Checkpoint, History, load_checkpoint, save_checkpoint
from brainseg.training.loop.optimisers import make_optimisers
from brainseg.training.loop.schedule import Schedule, epochs_since_best
from brainseg.training.loop.widening import take_weights
from brainseg.training.synthesis.sampler import Example, Sampler


class Trainer:
    """Trains a network. Each step seeds itself, so a resumed run ends as an unbroken one would."""

    def __init__(
        self,
        sampler: Sampler,
        schedule: Schedule,
        *,
        validation: Sampler | None = None,
        device: str = "cpu",
        seed: int = 0,
    ) -> None:
        self.sampler, self.schedule, self.validation = sampler, schedule, validation
        self.device, self.seed = torch.device(device), seed
        torch.manual_seed(seed)
        self.network = sampler.spec.build().to(self.device)
        self.average = copy.deepcopy(self.network).eval()
        self.best = copy.deepcopy(self.average)
        self.optimisers = make_optimisers(self.network, schedule.optimiser, schedule.rate)
        self.history = History()
        self._full_rates = [optimiser.param_groups[0]["lr"] for optimiser in self.optimisers]
        self._bfloat16 = _bfloat16_is_fast(self.device)

    def start_from(self, other: Model) -> None:
        """Take a trained network's weights, but not the head of one for another task."""
        take_weights(self.network, self.sampler.spec, other)

    def run(self, checkpoint: Path, report: Callable[[str], None]) -> Network:
        """Train, and return the network with the best validation loss or, without any, the last."""
        keep_freed_memory()
        if checkpoint.exists():
            self._restore(checkpoint)
            report(f"Resuming after epoch {len(self.history.training)}.")
        first, started = len(self.history.training), time.monotonic()
        for epoch in range(first, self.schedule.epochs):
            if self.schedule.should_stop(self.history.validation):
                report(f"Stopping early: no gain in {self.schedule.stop_patience} epochs.")
                break
            losses = self._run_epoch(epoch)
            save_checkpoint(checkpoint, self._checkpoint())
            done, epochs = epoch + 1, self.schedule.epochs
            left = (time.monotonic() - started) / (done - first) * (epochs - done)
            report(f"Epoch {done}/{epochs}: {losses}, up to {left / 60:.0f} min left")
        return self.best

    def _run_epoch(self, epoch: int) -> str:
        size = self.schedule.steps_per_epoch
        loss = float(
            np.mean([self._step(step) for step in range(epoch * size, (epoch + 1) * size)])
        )
        if not np.isfinite(loss):
            raise FloatingPointError(f"Training diverged in epoch {epoch + 1}.")
        self.history.training.append(loss)
        summary = f"loss {loss:.4f}"
        if self.validation:
            self.history.validation.append(self._validate(self.validation))
            summary += f", validation {self.history.validation[-1]:.4f}"
        keeps_last = self.schedule.keeps_last or not self.validation
        if keeps_last or epochs_since_best(self.history.validation)[-1] == 0:
            self.best.load_state_dict(self.average.state_dict())
        return summary

    def _step(self, step: int) -> float:
        loss = self._loss(self.network, self._draw(self.sampler, step))
        self.network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        factor = self.schedule.rate_factor(step, self.history.validation)
        for optimiser, rate in zip(self.optimisers, self._full_rates, strict=True):
            optimiser.param_groups[0]["lr"] = rate * factor
            optimiser.step()
        self._update_average(1 / min(step + 1, self.schedule.averaged_steps))
        return loss.item()

    @torch.no_grad()
    def _update_average(self, share: float) -> None:
        for mean, weight in zip(self.average.parameters(), self.network.parameters(), strict=True):
            mean.lerp_(weight, share)
        # Batch normalisation's statistics are averages already.
        for kept, statistic in zip(self.average.buffers(), self.network.buffers(), strict=True):
            kept.copy_(statistic)

    @torch.no_grad()
    def _validate(self, sampler: Sampler) -> float:
        examples = (self._draw(sampler, n) for n in range(self.schedule.validation_tiles))
        return float(np.mean([self._loss(self.average, example).item() for example in examples]))

    def _draw(self, sampler: Sampler, number: int) -> Example:
        rng = np.random.default_rng([self.seed, number])
        torch.manual_seed(int(rng.integers(2**31)))
        return sampler.draw(rng)

    def _loss(self, network: Network, example: Example) -> Tensor:
        target = example.target.to(self.device)
        logits = self._logits(network, example.features)
        loss = self.sampler.loss(logits, target)
        if example.twin is None:
            return loss
        second, shown = self._logits(network, example.twin.features), example.twin.shown
        return loss + self.sampler.twin_loss(second, logits.detach(), target, shown.to(self.device))

    def _logits(self, network: Network, features: Tensor) -> Tensor:
        with torch.autocast(self.device.type, torch.bfloat16) if self._bfloat16 else nullcontext():
            return network(features[None].to(self.device)).squeeze(0).float()

    def _settings(self) -> list[Any]:
        """What must not change between a checkpoint and its resumption. The length may."""
        names = [subject.name for subject in self.sampler.subjects]
        steps = [self.schedule.optimiser, self.schedule.steps_per_epoch, self.sampler.synthesis]
        return [names, self.seed, steps]

    def _networks(self) -> dict[str, Network]:
        return {"network": self.network, "average": self.average, "best": self.best}

    def _checkpoint(self) -> Checkpoint:
        groups = {name: network.state_dict() for name, network in self._networks().items()}
        for place, optimiser in enumerate(self.optimisers):
            for number, state in optimiser.state_dict()["state"].items():
                groups[f"optimiser{place}:{number}"] = state
        return Checkpoint(self.sampler.spec, self._settings(), self.history, groups)

    def _restore(self, path: Path) -> None:
        saved = load_checkpoint(path)
        if (saved.spec, saved.settings) != (self.sampler.spec, self._settings()):
            raise InputError(
                f"{path} is from training with other scans or settings. Choose another output "
                "folder."
            )
        self.history = saved.history
        for name, network in self._networks().items():
            network.load_state_dict(saved.groups[name])
        for place, optimiser in enumerate(self.optimisers):
            count = len(optimiser.param_groups[0]["params"])
            state = {number: saved.groups[f"optimiser{place}:{number}"] for number in range(count)}
            optimiser.load_state_dict(optimiser.state_dict() | {"state": state})


def _bfloat16_is_fast(device: torch.device) -> bool:
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported()
    # torch has no public test for this; without one, float32 is the safe choice.
    return device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
