from dataclasses import replace

import numpy as np
import pytest
import safetensors.torch
import torch

from brainseg import InputError
from brainseg.methods.networks.architecture import Architecture
from brainseg.methods.networks.features import CONTRASTS, DENTATE_CHANNELS, View
from brainseg.methods.networks.model import Model, ModelSpec
from brainseg.methods.networks.tensors import as_input
from brainseg.training.head.sampler import HeadSampler
from brainseg.training.loop.checkpoint import load_checkpoint
from brainseg.training.loop.folds import make_folds
from brainseg.training.loop.losses import dice_loss, sameness_loss, segmentation_loss
from brainseg.training.loop.optimisers import orthogonalise
from brainseg.training.loop.schedule import Schedule
from brainseg.training.loop.trainer import Trainer
from brainseg.training.loop.widening import take_weights
from brainseg.training.recipes import RECIPES, recipe_for
from brainseg.training.synthesis.sampler import Example, Sampler

TINY = ModelSpec(
    "vault", (1,), 8.0, (24, 24, 24), (24, 24, 24), Architecture((8, 8), (1, 1), dropout=0.1)
)


@pytest.fixture
def sampler(subject):
    return HeadSampler(
        TINY, [replace(subject, classes=(subject.depth > 0).astype(np.uint8))], synthesis=False
    )


@pytest.mark.parametrize("optimiser", ["muon", "adam"])
def test_it_learns_and_a_resumed_run_ends_as_an_unbroken_one(optimiser, sampler, tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    schedule = Schedule(3, 16, optimiser, 0.01, cooldown=0.5, averaged_steps=4)
    unbroken = Trainer(sampler, schedule)
    expected = unbroken.run(tmp_path / "a", print)
    assert unbroken.history.training[-1] < 0.75 * unbroken.history.training[0]
    with pytest.raises(KeyboardInterrupt):
        Trainer(sampler, schedule).run(tmp_path / "b", interrupt)
    lines = []
    resumed = Trainer(sampler, schedule).run(tmp_path / "b", lines.append)
    assert [line[:9] for line in lines] == ["Resuming ", "Epoch 2/3", "Epoch 3/3"]
    torch.testing.assert_close(resumed.state_dict(), expected.state_dict())


def test_another_runs_checkpoint_is_refused(sampler, tmp_path):
    schedule = Schedule(1, 1, "adam", 0.01)
    Trainer(sampler, schedule).run(tmp_path / "a", print)
    with pytest.raises(InputError, match="other scans or settings"):
        Trainer(sampler, schedule, seed=1).run(tmp_path / "a", print)


def test_what_is_kept_is_the_mean_of_the_steps_weights(sampler, tmp_path):
    trainer, weights = Trainer(sampler, Schedule(3, 1, "adam", 0.01, averaged_steps=9)), []
    kept = trainer.run(
        tmp_path / "a", lambda _: weights.append(trainer.network.stem.weight.clone())
    )
    torch.testing.assert_close(kept.stem.weight, sum(weights) / 3)


@pytest.mark.parametrize(("keeps_last", "epoch"), [(False, 1), (True, 2)])
def test_the_best_epoch_is_kept_or_else_the_last(keeps_last, epoch, sampler, tmp_path):
    schedule = Schedule(3, 1, "adam", 0.01, keeps_last=keeps_last)
    trainer, weights, losses = Trainer(sampler, schedule, validation=sampler), [], iter((2, 1, 3))
    trainer._validate = lambda _: next(losses)
    kept = trainer.run(
        tmp_path / "a", lambda _: weights.append(trainer.network.stem.weight.clone())
    )
    assert [torch.equal(kept.stem.weight, own) for own in weights] == [n == epoch for n in range(3)]


def test_the_kept_network_has_the_batch_statistics_of_the_trained_one(tmp_path):
    class Noise(Sampler):
        def draw(self, rng):
            return Example(
                torch.randn(DENTATE_CHANNELS, 8, 8, 2), torch.rand(2, 8, 8, 2).softmax(0)
            )

    trainer = Trainer(Noise(RECIPES["dentate"].spec, []), Schedule(1, 2, "adam", 0.01))
    kept = trainer.run(tmp_path / "a", print)
    torch.testing.assert_close(kept.state_dict(), trainer.network.state_dict())


def test_twins_teach_the_network_to_answer_alike_where_no_label_does(sampler, tmp_path):
    spec, subject = replace(TINY, joint=True), sampler.subjects[0]
    pair = replace(subject, companions={"t2": (2 - subject.image).clip(0)})
    twins = HeadSampler(spec, [pair], synthesis=False, twins=True)
    twins._target = lambda *_: torch.zeros(2, *TINY.tile)
    trainer = Trainer(twins, Schedule(1, 12, "adam", 0.003))
    examples = [twins.draw(np.random.default_rng(seed)) for seed in range(6)]

    def disagreement():
        answers = (
            trainer.network.eval()(torch.stack([e.features, e.twin.features])) for e in examples
        )
        return sum(float(both.detach().softmax(1).diff(dim=0).abs().mean()) for both in answers)

    before = disagreement()
    trainer.run(tmp_path / "a", print)
    assert disagreement() < 0.8 * before


def test_a_wider_joint_network_starts_with_the_answers_of_the_one_before():
    trained = Model.of(TINY, TINY.build())
    spec = replace(TINY, joint=True, architecture=Architecture((12, 16), (1, 1)))
    network = spec.build().eval()
    take_weights(network, spec, trained)
    for contrast in CONTRASTS:
        views = [View(contrast, torch.rand(TINY.box).numpy(), 8.0)]
        torch.testing.assert_close(
            network(as_input(spec.features_of(views, spec.grid))[None]),
            trained.network(as_input(TINY.features_of(views, TINY.grid))[None]),
            atol=1e-4,
            rtol=0,
        )


def test_a_checkpoint_of_a_newer_release_or_of_something_else_is_refused(tmp_path):
    for notes, message in (({"format_version": "99"}, "newer BrainSeg"), (None, "is damaged")):
        safetensors.torch.save_file({"network/weight": torch.ones(1)}, tmp_path / "a", notes)
        with pytest.raises(InputError, match=message):
            load_checkpoint(tmp_path / "a")


def test_voxels_of_unknown_class_teach_nothing():
    logits, target = torch.randn(2, 4, 4, 4, requires_grad=True), torch.zeros(2, 4, 4, 4)
    target[0, 0] = target[1, 1] = 1
    segmentation_loss(logits, target).backward()
    assert logits.grad[:, :2].all() and not logits.grad[:, 2:].any()


def test_a_twin_need_not_match_what_the_first_scan_did_not_show():
    logits, shown = torch.randn(2, 4, 4, 4, requires_grad=True), torch.ones(4, 4, 4, dtype=bool)
    shown[2:] = False
    sameness_loss(logits, torch.randn(2, 4, 4, 4), torch.zeros(2, 4, 4, 4), shown).backward()
    assert logits.grad[:, :2].all() and not logits.grad[:, 2:].any()


def test_it_stops_early_and_keeps_the_best_network(sampler, tmp_path, monkeypatch):
    trainer = Trainer(sampler, Schedule(9, 1, "adam", 0.01, stop_patience=2), validation=sampler)
    losses, weights = iter([3, 1, 2, 2, 0]), []
    monkeypatch.setattr(trainer, "_validate", lambda _: next(losses))
    best = trainer.run(
        tmp_path / "a", lambda _: weights.append(trainer.network.stem.weight.clone())
    )
    assert trainer.history.validation == [3, 1, 2, 2]
    assert torch.equal(best.stem.weight, weights[1])
    assert not torch.equal(best.stem.weight, weights[3])


def test_the_papers_schedule_halves_on_a_plateau_and_stops_after_50_epochs():
    schedule = recipe_for("vault", "paper", own_scans=True).schedule
    assert (schedule.optimiser, schedule.rate, schedule.epochs) == ("adam", 5e-3, 500)
    assert [schedule.rate_factor(0, [1.0] * epochs) for epochs in (10, 11, 21)] == [1, 0.5, 0.25]
    assert [schedule.should_stop([1.0] * epochs) for epochs in (50, 51)] == [False, True]


@pytest.mark.parametrize("task", ["gyri", "ct", "lesions"])
def test_a_long_run_reaches_its_cooldown_though_validation_has_stalled(task):
    assert not recipe_for(task, "compact", own_scans=False).schedule.should_stop([1.0] * 70)


def test_folds_test_everybody_once_and_never_on_their_own_training():
    people = set(map(str, range(23)))
    folds = make_folds(people, 5, 0.1, 0)
    assert sorted(name for fold in folds for name in fold.test) == sorted(people)
    for fold in folds:
        assert (len(fold.validation), len(fold.training) + len(fold.test)) == (2, 21)
        assert fold.training | fold.validation | fold.test == people
    with pytest.raises(InputError, match="too few"):
        make_folds({"a", "b"}, 5, 0.1, 0)


def test_dice_loss_is_the_papers_formula():
    predicted, truth = (
        torch.tensor([0.5, 1, 0]).view(1, 1, 3),
        torch.tensor([1.0, 1, 1]).view(1, 1, 3),
    )
    assert dice_loss(predicted, truth, 0).item() == pytest.approx(1 - 2 * 1.5 / (1.25 + 3))


def test_orthogonalising_evens_out_the_singular_values():
    matrix = torch.randn(8, 40, generator=torch.manual_seed(0)) * torch.logspace(0, 1.5, 8)[:, None]
    assert torch.allclose(torch.linalg.svdvals(orthogonalise(matrix)), torch.ones(8), atol=0.35)


def test_the_rate_warms_up_holds_and_cools_to_nothing():
    schedule = Schedule(10, 10, "muon", 0.01, warmup_steps=9, cooldown=0.4)
    factors = [schedule.rate_factor(step, []) for step in (0, 4, 9, 60, 80, 100)]
    assert factors == pytest.approx([0.1, 0.5, 1, 1, 0.5, 0])
