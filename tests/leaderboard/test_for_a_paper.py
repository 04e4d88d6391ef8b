"""Seeds, a chosen rival, the published learners, and what goes into a paper."""

import csv
import re
import shutil
import subprocess
from typing import NamedTuple

import gymnasium as gym
import matplotlib as mpl
import numpy as np
import pytest
from scipy import stats

import slippery_biped as sb
from helpers import BODY, FIXTURES, PENDULUM, ROOT
from slippery_biped.baselines import adversary
from slippery_biped.control.pendulum.limits import to_steps
from slippery_biped.leaderboard.benchmark import ranking_of
from slippery_biped.leaderboard.board import Board
from slippery_biped.leaderboard.figure_style import caption
from slippery_biped.leaderboard.learners import LEARNERS
from slippery_biped.leaderboard.published import PUBLISHED
from slippery_biped.leaderboard.results import load_results

pytestmark = pytest.mark.usefixtures("quick_reports")
ODD_NAMES = ["_u", "日本語", r"[50%] \input{x} a_b & $c$ #^~--<|>", "*PPO-λ é", "x" * 70]


def by_name(board):
    return {row["entrant"]: row for row in board.rows}


@pytest.fixture(scope="module")
def published():
    return sb.load_board(PUBLISHED / "default.json")


@pytest.fixture(scope="module")
def odd():
    results = load_results(PUBLISHED / "default.json")
    entries = [one for name, one in results.methods.items() if name != "analytic"]
    for name, entry in zip(ODD_NAMES, entries, strict=False):
        results = results.with_entry(name, entry)
    return Board(ranking_of(LEARNERS, results)).against("_u")


def test_a_list_a_folder_and_an_imported_list_are_one_entrant_each(tmp_path, monkeypatch):
    env = gym.make(PENDULUM)
    seeds = [sb.make_policy("scratch-ppo", env, seed=seed) for seed in range(3)]
    (tmp_path / "my_seeds.py").write_text("both = ['lqr', 'capture-point']")
    monkeypatch.chdir(tmp_path)
    entrants = {"list": seeds, "folder": "scratch-ppo", "one": seeds[0], "named": "my_seeds:both"}
    rows = by_name(board := sb.rank(entrants | {"lqr+shield": ["lqr+shield"]}, PENDULUM, 10))
    assert rows["list"] == rows["folder"] | {"entrant": "list"}
    assert [rows[name]["training_seeds"] for name in entrants] == [3, 3, 1, 2]
    assert rows["lqr+shield"]["push_reserve"] == 45
    assert "The intervals of one omit the variation" in " ".join(str(board).split())
    with pytest.raises(ValueError, match="one policy for each training seed"):
        sb.rank({"mine": []})


def test_a_named_tuple_with_predict_is_one_policy():
    class Constant(NamedTuple):
        length: float
        time: float

        def predict(self, observation, state=None):
            return np.array(self), None

    row = by_name(sb.rank({"mine": Constant(0.0, 0.0)}, PENDULUM, 1))["mine"]
    assert (row["error"], row["training_seeds"]) == ("", 1)


def test_an_unfinished_seed_is_not_dropped_in_silence(tmp_path):
    shutil.copytree(FIXTURES / "v1/run", tmp_path / "seed-0")
    (tmp_path / "seed-1").mkdir()
    with pytest.raises(ValueError, match="seed-1 holds no finished policy"):
        sb.rank({"mine": tmp_path}, PENDULUM, 1)


def test_learning_has_students_interval_and_at_least_poissons(published):
    rows, results = by_name(published), load_results(PUBLISHED / "default.json")
    falls = [sum(r["learning"]["falls"]) for r in results.methods["scratch-ppo"].records.values()]
    found = [rows["scratch-ppo"][f"learning_falls_{end}"] for end in ("low", "high")]
    assert found == pytest.approx(stats.ttest_1samp(falls, 0).confidence_interval())
    rare = rows["robust-ppo"]
    poissons = stats.chi2.ppf(0.975, 2 * (5 * rare["learning_falls"] + 1)) / 2
    assert rare["learning_falls_high"] == pytest.approx(poissons / 5)
    for row in (row for row in published.rows if row["touchdowns"]):
        assert row["learning_cost_low"] < row["learning_cost"] < row["learning_cost_high"]
        own = [one for one in published.curves if one["entrant"] == row["entrant"]]
        last = [(one["cost"], one["falls"]) for one in own if one["touchdowns"] == 20_480]
        assert np.mean(last, axis=0) == pytest.approx([row["learning_cost"], row["learning_falls"]])


def test_a_rival_moves_the_differences_and_not_the_limit(published):
    rows, against = by_name(published), published.against(rival := "scratch-lagrangian")
    for name, row in by_name(against).items():
        assert row["lead"] == pytest.approx(rows[name]["return"] - rows[rival]["return"])
        assert (row["over_limit"], row["rival"]) == (rows[name]["over_limit"], rival)
    assert by_name(against)["analytic"]["lead_high"] == pytest.approx(
        -rows[rival]["lead_low"], abs=0.2
    )
    assert "vs analytic" not in str(against) and f"& {{{rival}}} &" in against.to_latex()
    assert rival in against.figure().axes[0].get_xlabel().replace("\n", "")
    policies = sb.load_board(ROOT / "docs/results/headline/default.json")
    assert policies.against("timing-adaptation").rows[-1]["over_limit"]
    with pytest.raises(ValueError, match="did you mean 'scratch-sac'"):
        published.against("scratch-sak")


def test_each_bar_is_the_interval_of_its_axis_on_one_scale(published):
    figure = published.figure()
    for axes, key, scale in zip(figure.axes, ("lead", "cost"), (1, 100), strict=True):
        bars = [line.get_xdata() for line in axes.lines if line.get_transform() is axes.transData]
        ends = [(row[f"{key}_low"], row[f"{key}_high"]) for row in published.rows]
        wanted = scale * np.array([one for one in ends if one[0] < one[1]])
        assert np.array([bar for bar in bars if len(bar) == 2]) == pytest.approx(wanted)
        assert axes.get_xscale() == "linear"
    points = {one.get_label(): one.get_xydata() for one in published.figure("falls").axes[0].lines}
    row = by_name(published)["scratch-sac"]
    assert points[" scratch-sac"].tolist() == [[row["learning_falls"], row["return"]]]
    lines = published.figure("learning").axes[2].lines
    assert len({(one.get_marker(), one.get_linestyle()) for one in lines}) == len(lines) == 12
    with pytest.raises(ValueError, match="no envelope figure"):
        published.figure("envelope")


def test_a_learner_keeps_its_marker_in_each_figure_and_on_each_track(published):
    def markers(axes):
        named = (one for one in axes.lines if one.get_label().startswith(" scratch"))
        return {one.get_label(): (one.get_marker(), one.get_markerfacecolor()) for one in named}

    planar = markers(published.figure("falls").axes[0])
    assert len(set(planar.values())) == 9
    assert markers(published.figure("learning").axes[1]) == planar
    assert markers(published.figure("friction").axes[0]) == planar
    assert markers(sb.load_board(PUBLISHED / "Humanoid.json").figure("falls").axes[0]) == planar


@pytest.mark.slow
@pytest.mark.figures
@pytest.mark.filterwarnings("error")
def test_a_folder_gets_all_that_a_paper_needs_whatever_the_names(odd, tmp_path):
    settings = dict(mpl.rcParams)
    odd.save(tmp_path)
    assert dict(mpl.rcParams) == settings and sb.load_board(tmp_path).rows == odd.rows
    for kind in ("ranking", "learning", "friction"):
        pdf = (tmp_path / f"{kind}.pdf").read_bytes()
        assert b"/MediaBox [ 0 0 244.8 " in pdf and b"/Type3" not in pdf
    with (tmp_path / "curves.csv").open(encoding="utf-8-sig") as file:
        assert len(points := list(csv.DictReader(file))) == len(odd.curves) > 1000
    assert list(points[0]) == ["entrant", "seed", "touchdowns", "return", "cost", "falls"]
    page = (tmp_path / "results.html").read_text("utf-8")
    assert "return vs _u" in page
    assert " _u †" in [text.get_text() for text in odd.figure("learning").legends[0].texts]


def test_a_letter_that_no_font_has_is_given_by_its_code():
    assert caption("é日") == "é[U+65E5]"


def test_names_stay_text_in_latex(odd):
    body = re.sub(r"(?m)^%.*", "", odd.to_latex()).replace(r"\hspace{0pt}", "")
    assert r"[50\%] \textbackslash{}input\{x\} a\_b \& \$c\$ \#" in body and "{*PPO-$" in body
    rows = [line for line in body.splitlines() if "&" in line]
    assert {len(re.findall(r"(?<!\\)&", line)) for line in rows} == {6}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_compiles(odd, tmp_path):
    (tmp_path / "table.tex").write_text(odd.to_latex(), encoding="utf-8")
    paper = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    (tmp_path / "paper.tex").write_text(paper)
    ran = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, check=False
    )
    assert ran.returncode == 0 and (tmp_path / "paper.pdf").exists()


@pytest.mark.slow
@pytest.mark.figures
def test_a_page_is_plain_and_has_a_runs_curve(tmp_path):
    shutil.copytree(FIXTURES / "v1/run", tmp_path / "run")
    log = "steps,return,slips,falls\n100,nan,4,1\n200,7.5,0,2\n"
    (tmp_path / "run/curves.csv").write_text(log)
    board = sb.rank({"mine": tmp_path / "run", "twin": "analytic"}, BODY, 2, episode_steps=5)
    assert [list(one.values())[2:] for one in board.curves] == [
        [100, None, 0.04, 1],
        [200, 7.5, 0.02, 3],
    ]
    board.save(tmp_path)
    words = re.sub(r'src="[^"]*"', "", (tmp_path / "results.html").read_text("utf-8"))
    assert "While learning" in words and not re.search(r"-0\.0+\b|\((\S+), \1\)", words)


def test_the_friction_figure_has_intervals_and_the_envelope_has_every_method():
    board = sb.load_board(ROOT / "docs/results/headline/default.json")
    assert len(board.figure("envelope").legends[0].texts) == len(board.rows) + 1 > 6
    bars = board.figure("friction").axes[0].collections[0].get_segments()
    ends = [board.rows[0][f"return_slickest_{end}"] for end in ("low", "high")]
    assert bars[0][:, 1].tolist() == ends and ends[0] < ends[1]
    assert board.figure()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("names", [[""], [" \t"]])
def test_a_name_that_cannot_be_seen_is_refused(names):
    with pytest.raises(ValueError, match="a visible character"):
        sb.rank(dict.fromkeys(names, "lqr"), PENDULUM, 1)


@pytest.mark.slow
def test_the_published_learners_stand_beside_yours_untrained(published):
    learners = {"mine": lambda *_: "analytic", "scratch-ppo": None}
    how = {"published": True, "workers": 1, "verbose": False}
    rows = by_name(sb.rank_learners({"scratch-ppo": None}, seed=2027, friction=(0.15, 0.8), **how))
    for name, row in by_name(published).items():
        assert [rows[name][key] for key in ("return", "lead")] == pytest.approx(
            [row["return"], row["lead"]], abs=0.1
        )
    for differing in (
        {"seed": 0},
        {"episodes": 50},
        {"touchdowns": 9},
        {"seeds": 2},
        {"max_push": 1},
    ):
        with pytest.raises(ValueError, match=f"published learners have {next(iter(differing))} = "):
            sb.rank_learners(learners, **how | differing)
    with pytest.raises(ValueError, match="only for"):
        sb.rank_learners(learners, PENDULUM, **how)
    with pytest.raises(ValueError, match="give yours another name"):
        sb.rank_learners({"scratch-ppo": learners["mine"]}, **how)


def test_the_command_takes_a_rival_and_shows_every_board_of_one_track(command, tmp_path, capsys):
    assert "have episodes = 100, got 50" in command("evaluate", "--published", "--episodes", 50)
    assert "did you mean" in command("evaluate", "--published", "--against", "scratch-sak")
    assert not list(tmp_path.rglob("results.json"))
    for name in ("a.json", "b.json"):
        shutil.copy(PUBLISHED / "default.json", tmp_path / name)
    assert command("evaluate", "--show", ".", "--against", "robust-ppo") is None
    shown = capsys.readouterr().out
    assert shown.count("scratch-sac-shielded") == 2 and "vs analytic" not in shown
    with pytest.raises(ValueError, match="several boards"):
        sb.load_board(tmp_path)


def test_a_name_behind_residual_is_refused():
    with pytest.raises(ValueError, match="leave out Residual"):
        sb.as_policy("corners", sb.Residual(gym.make(PENDULUM)))


class MyFilter(gym.Wrapper):
    def reset(self, **how):
        self.seen, info = self.env.reset(**how)
        return self.seen, info

    def step(self, action):
        bare = self.unwrapped
        step = to_steps(bare.limits, np.array([action], float))[0]
        safe = sb.SafetyFilter(bare.limits, push_reserve=45.0)(*self.seen[:3], tuple(step))
        self.seen, *rest = self.env.step(bare.to_action(safe.length, safe.time))
        return self.seen, *rest


@pytest.mark.parametrize("name", ["random", "corners", "accelerating"])
def test_a_filter_of_ones_own_is_attacked_and_counted_as_ours_is(name):
    calm = {"push_probability": 0, "episode_steps": 15}
    own = sb.as_policy(name, MyFilter(gym.make(PENDULUM, **calm)))
    rows = by_name(
        sb.rank({"own": own, "ours": f"{name}+shield", "bare": name}, PENDULUM, 3, **calm)
    )
    assert rows["own"]["cost"] == 0 < rows["bare"]["cost"]
    assert rows["own"]["return"] == pytest.approx(rows["ours"]["return"], abs=0.01)
    assert rows["own"]["interventions"] == rows["ours"]["interventions"] > 0


def test_residual_learns_over_a_filter_of_ones_own_and_only_the_filter_counts():
    def interventions(env):
        inner = sb.Residual(env, actions="raw")
        inner.reset(seed=0)
        inner.step(np.ones(2))
        halved = gym.wrappers.TransformAction(inner, lambda action: action / 2, None)
        policy = sb.as_policy(lambda features: features[4:6], halved)
        return by_name(sb.rank({"mine": policy}, PENDULUM, 3))["mine"]["interventions"]

    own, ours = (interventions(kind(gym.make(PENDULUM))) for kind in (MyFilter, sb.Shield))
    assert 0 < own == ours < 1


class WithAHole(MyFilter):
    """It lets a step pass if its action lies in one corner, which only a search finds out."""

    def step(self, action):
        if action[0] < -0.99 and action[1] < -0.99:
            self.seen, *rest = self.env.step(action)
            return self.seen, *rest
        return super().step(action)


@pytest.mark.slow
def test_the_search_attacks_the_filter_that_it_is_given(monkeypatch):
    monkeypatch.setattr(adversary, "PENDULUM_ROUNDS", ("pendulum", 3, 1))
    env = gym.make(PENDULUM, push_probability=0)
    entrants = {
        "own": sb.as_policy("found-by-search", WithAHole(env)),
        "ours": "found-by-search+shield",
        "none": "found-by-search",
    }
    rows = by_name(sb.rank(entrants, PENDULUM, 10, push_probability=0))
    assert rows["ours"]["falls"] == 0 and min(rows["own"]["falls"], rows["none"]["falls"]) > 0.5
