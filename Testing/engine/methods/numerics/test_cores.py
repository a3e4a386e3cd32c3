import threading

import pytest

from brainseg.methods.numerics.cores import in_order, side_by_side


def test_tasks_run_at_the_same_time_and_keep_their_order(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    both = threading.Barrier(2, timeout=30)
    answers = side_by_side({"b": both.wait, "a": both.wait}, most=2)
    assert list(answers) == ["b", "a"] and set(answers.values()) == {0, 1}


@pytest.mark.parametrize("cores", ["1", "2"])
def test_a_tasks_error_reaches_the_caller(monkeypatch, cores):
    monkeypatch.setenv("OMP_NUM_THREADS", cores)
    with pytest.raises(ZeroDivisionError):
        side_by_side({"sound": lambda: 1, "faulty": lambda: 1 / 0}, most=2)


def test_answers_come_in_order_and_few_are_made_ahead_of_their_use(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    asked = []
    answers = in_order(str, (asked.append(n) or n for n in range(20)), most=4)
    assert (next(answers), len(asked)) == ("0", 3)
    assert list(answers) == [str(n) for n in range(1, 20)]
