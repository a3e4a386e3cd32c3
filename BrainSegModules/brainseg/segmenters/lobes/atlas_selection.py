"""The selection rules of Owate et al. (2023). A target is an `Appearance`, which has no labels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brainseg.imaging.volume import Array
from brainseg.methods.numerics.overlap import label_dices
from brainseg.methods.registration.tissue_maps import CORTEX
from brainseg.segmenters.lobes.atlases import LobeAtlas
from brainseg.segmenters.lobes.similarity import (
    COST_FUNCTIONS,
    LOWER_IS_CLOSER,
    Appearance,
    Scores,
    compare,
)

# Bounds the time that a large library takes.
_MOST_LEFT_OUT = 20


@dataclass(frozen=True)
class Selection:
    """The chosen atlases' `places` in the library, closest first, and their `scores`."""

    places: list[int]
    scores: list[Scores]
    cost_function: str | None = None


def select_atlases(
    target: Appearance, atlases: Sequence[LobeAtlas], rule: str, count: int
) -> Selection:
    """Choose `count` atlases for the target, by one of the declaration's rules."""
    scores, cost = compare(target, [atlas.appearance for atlas in atlases]), None
    if rule == "single":
        places = [most_typical(atlases)]
    elif rule == "cosa":
        cost = best_cost_function(atlases, count)
        places = cosa(scores, cost, count)
    else:
        places = closest(scores, rule, count)
    return Selection(places, [scores[place] for place in places], cost)


def closest(scores: Sequence[Scores], measure: str, count: int) -> list[int]:
    """Return the places of the `count` closest atlases by one measure, closest first."""
    return np.argsort(_distances(scores, measure), kind="stable")[:count].tolist()


def cosa(scores: Sequence[Scores], cost: str, count: int) -> list[int]:
    """Pools three rules' choices, and keeps those of best mean rank.

    The paper keeps the "closest" and names no measure. By the cost function alone, COSA would
    always choose just what that does.
    """
    measures = (cost, "jaccard", "atrophy")
    pool = dict.fromkeys(place for measure in measures for place in closest(scores, measure, count))
    ranks = np.sum([_ranks(_distances(scores, measure)) for measure in measures], 0)
    return sorted(pool, key=lambda place: ranks[place])[:count]


def best_cost_function(atlases: Sequence[LobeAtlas], count: int) -> str:
    """The one whose choices best label the library's own members, each left out in turn."""
    totals = dict.fromkeys(COST_FUNCTIONS, 0.0)
    for atlas in _some_of(atlases):
        others = [other for other in atlases if other.name != atlas.name]
        cortex = np.flatnonzero(atlas.appearance.tissues[..., CORTEX] > 127)
        truth = atlas.kinds.take(cortex)
        present = np.unique(truth[truth > 0]).tolist()
        if len(others) <= count or not present:
            continue
        scores = compare(atlas.appearance, [other.appearance for other in others])
        for cost in totals:
            ballots = [others[place].kinds.take(cortex) for place in closest(scores, cost, count)]
            totals[cost] += label_dices(_majority(np.array(ballots)), truth, present).mean()
    return max(totals, key=totals.__getitem__)


def most_typical(atlases: Sequence[LobeAtlas]) -> int:
    """Return the place of the atlas nearest the library's mean, as the paper's single atlas."""
    mean = sum(atlas.appearance.tissues / np.float32(len(atlases)) for atlas in atlases)
    return int(np.argmin([np.square(atlas.appearance.tissues - mean).sum() for atlas in atlases]))


def _distances(scores: Sequence[Scores], measure: str) -> Array:
    values = np.array([by_measure[measure] for by_measure in scores])
    return values if measure in LOWER_IS_CLOSER else -values


def _ranks(values: Array) -> Array:
    """Equal values share their mean rank. scipy.stats would take a second to import."""
    return np.asarray((values[:, None] > values).sum(1) + (values[:, None] == values).sum(1) / 2)


def _some_of(atlases: Sequence[LobeAtlas]) -> list[LobeAtlas]:
    places = np.unique(np.linspace(0, len(atlases) - 1, _MOST_LEFT_OUT).round()).astype(int)
    return [atlases[place] for place in places]


def _majority(ballots: Array) -> Array:
    return np.argmax([(ballots == kind).sum(0, np.uint16) for kind in range(ballots.max() + 1)], 0)
