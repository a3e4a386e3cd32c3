"""How long to train, and how fast."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Schedule:
    """The rate halves after `drop_patience` epochs without a better validation loss, and falls
    to nothing over the last `cooldown` share of the steps. What is validated and kept is a moving
    average of the weights over about `averaged_steps`: the best one, unless it `keeps_last`."""

    epochs: int
    steps_per_epoch: int
    optimiser: str
    rate: float
    warmup_steps: int = 0
    cooldown: float = 0.0
    drop_patience: int | None = None
    stop_patience: int | None = 50
    averaged_steps: int = 1
    validation_tiles: int = 16
    keeps_last: bool = False

    @property
    def steps(self) -> int:
        return self.epochs * self.steps_per_epoch

    def rate_factor(self, step: int, losses: list[float]) -> float:
        warming = (step + 1) / (self.warmup_steps + 1)
        cooling = (1 - step / self.steps) / self.cooldown if self.cooldown else 1
        stalls = [count for count in epochs_since_best(losses) if count]
        drops = (
            sum(count % self.drop_patience == 0 for count in stalls) if self.drop_patience else 0
        )
        return min(1, warming, cooling) * 0.5**drops

    def should_stop(self, losses: list[float]) -> bool:
        if self.stop_patience is None or not losses:
            return False
        return epochs_since_best(losses)[-1] >= self.stop_patience


def compact_schedule(epochs: int) -> Schedule:
    """Return the schedule of a network that trains for about an hour."""
    return Schedule(epochs, 100, "muon", 0.008, warmup_steps=50, cooldown=0.6)


def long_schedule(epochs: int) -> Schedule:
    """Return the schedule of a network that goes on from trained weights, for hours.

    It is never cut short: its gain comes late, as the rate falls.
    """
    return Schedule(
        epochs,
        250,
        "muon",
        0.002,
        100,
        cooldown=0.6,
        stop_patience=None,
        averaged_steps=400,
        validation_tiles=32,
    )


def epochs_since_best(losses: list[float]) -> list[int]:
    counts, best, count = [], math.inf, 0
    for loss in losses:
        count = 0 if loss < best else count + 1
        best = min(best, loss)
        counts.append(count)
    return counts
