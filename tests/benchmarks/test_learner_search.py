"""The search for the learners' settings, on a made-up objective."""

import math

import pytest

from helpers import BODY
from slippery_biped.agents.short_runs import short_config
from slippery_biped.benchmarks import learner_search
from slippery_biped.envs.making import task_for


@pytest.fixture
def runs(monkeypatch):
    """The pendulum rewards a low price on cost. The body rewards the second finalist."""
    made = []

    def train_and_score(name, env_id, settings, walker, seed):
        short_config(name, task_for(BODY), settings)  # they must make a config
        made.append((settings, walker, seed))
        if len(made) == 11:
            raise KeyboardInterrupt
        finalist = sum(one[1] == "mujoco" for one in made)
        earned = float(finalist in (3, 4)) if finalist else -math.log(settings["cost_weight"])
        figures = {"return": round(earned, 5), "cost": 0.0, "learning_cost": 0.0}
        return {"walker": walker, "seed": seed, **figures, "settings": settings}

    monkeypatch.setattr(learner_search, "train_and_score", train_and_score)
    return made


@pytest.mark.parametrize("name", ["scratch-cpo", "scratch-sac-lagrangian"])
def test_it_resumes_and_the_fresh_seeds_decide(runs, name, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        learner_search.search(name, "planar", tmp_path)
    best = learner_search.search(name, "planar", tmp_path)
    assert runs[10] == runs[11] and len({seed for *_, seed in runs}) == len(runs) - 1 == 30
    prices = sorted(settings["cost_weight"] for settings, _, _ in runs[:10] + runs[11:25])
    assert [settings["cost_weight"] for settings, _, _ in runs[25::2]] == prices[:3]
    assert best == runs[27][0]


def test_every_learner_may_price_cost_and_pays_for_it_while_learning():
    configs = [short_config(name, task_for(BODY), {}) for name in learner_search.TUNED_LEARNERS]
    assert {learner_search.ranges(one)["cost_weight"] for one in configs} == {(0.1, 0.5, 40.0)}
    assert learner_search.objective({"return": 30, "cost": 0.01, "learning_cost": 0.02}) == 27


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("scratch-sac", {"random_steps": 64, "opening_steps": 512, "opening_epochs": 16}),
        ("scratch-cpo", {"first_cost_limit": 0.3, "cost_limit": 0.1}),
        ("scratch-cpo", {}),
    ],
)
def test_the_opening_with_the_fewest_falls_is_kept(name, wanted, tmp_path, monkeypatch):
    def train_and_score(name, env_id, settings, walker, seed, touchdowns):
        short_config(name, task_for(BODY), settings)
        miss = float(settings != {"gamma": 0.5} | wanted)
        figures = {"return": miss, "cost": 0, "learning_cost": 0, "learning_falls": miss}
        return {"walker": walker, "seed": seed, **figures, "settings": settings}

    monkeypatch.setattr(learner_search, "train_and_score", train_and_score)
    monkeypatch.setattr(learner_search, "search", lambda *_: {"gamma": 0.5})
    assert learner_search.search_with_opening(name, "planar", tmp_path) == {"gamma": 0.5} | wanted
