"""The manual against the code, and against the committed results."""

import ast
import json
import re

import gymnasium as gym
import numpy as np
import pytest

import slippery_biped
from helpers import BODY, HUMANOID, ROOT, episode
from slippery_biped.agents.config import TrainConfig, load_config
from slippery_biped.agents.short_runs import ConfigLearner, short_config
from slippery_biped.benchmarks import ice_test, learners, reference
from slippery_biped.benchmarks.leaderboard import RESULTS, tables
from slippery_biped.benchmarks.publishing import block_pattern, pages
from slippery_biped.common.formats import FORMAT_VERSIONS
from slippery_biped.envs.joints.settings import JointSettings, RewardWeights
from slippery_biped.envs.keywords import make_task
from slippery_biped.envs.registration import ENVS
from slippery_biped.envs.task.observation import ENTRY_TABLE
from slippery_biped.envs.task.settings import SETTINGS
from slippery_biped.leaderboard.protocol import Protocol

PAGES = {page.stem: page for page in pages(ROOT)}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def table(page, heading):
    """The body of the first table under a heading, without its backticks."""
    lines = re.search(r"(^\|.*\n)+", text(page).split(f"## {heading}\n")[1], re.MULTILINE)[0]
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines.splitlines()[2:]]


def code(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def test_env_ids_and_their_settings():
    listed = {
        env_id: {
            key: ast.literal_eval(value) for key, value in re.findall(r"(\w+)=([^`]+)", settings)
        }
        for env_id, settings, _ in table("environment", "Env ids")
    }
    assert listed == ENVS


def test_action_scales():
    for robot, *ends in table("environment", "Action"):
        back, forth, quick, slow = map(float, ends)
        actions = gym.make(BODY, robot=robot).unwrapped.to_action(
            [back / 2, forth / 2], [0.75 * quick + 0.25 * slow, 0.25 * quick + 0.75 * slow]
        )
        assert actions.ravel() == pytest.approx([-0.5, -0.5, 0.5, 0.5])


def test_observation_and_info():
    assert [(int(i), name) for i, name, _ in table("environment", "Observation")] == list(
        enumerate(ENTRY_TABLE)
    )
    _, info = gym.make(HUMANOID, walker="pendulum").reset(seed=0)
    listed = {key: kind for key, kind, _ in table("environment", "Info")}
    assert listed == {key: type(value).__name__.removesuffix("64") for key, value in info.items()}


def test_keyword_arguments_and_their_defaults():
    rows = table("environment", "Keyword arguments")
    for column, robot in enumerate(("biped", "nao", "g1"), start=1):
        listed = {row[0]: ast.literal_eval(row[column] or row[1]) for row in rows}
        assert listed == {name: getattr(make_task(robot=robot), name) for name in SETTINGS}


def test_the_joint_level_envs_tables():
    settings = {name: ast.literal_eval(value) for name, value, _ in table("joints", "Settings")}
    assert settings == vars(JointSettings())
    weights = [(name, float(weight)) for name, weight, _ in table("joints", "Reward")]
    assert weights == [*RewardWeights()._asdict().items()]
    env = gym.make("SlipperyHumanoidJoints-v0")
    assert env.unwrapped.reward_names == tuple(name for name, _ in weights)
    terms = [(term.size, term.frames) for term in env.unwrapped.episodes.layout.terms]
    assert [
        (int(row[1]), int(row[2])) for row in table("joints", "Action and observation")
    ] == terms
    keys = [key for row in table("joints", "Info") for key in row[0].split("`, `")]
    assert keys == [*env.reset(seed=0)[1]]


def test_formats_and_the_papers_functions():
    assert {
        row[0]: int(row[1]) for row in table("architecture", "Stored formats")
    } == FORMAT_VERSIONS
    for _, _, functions, file in table("paper", "From equations to functions"):
        for function in functions.split("`, `"):
            assert f"def {function}(" in (ROOT / file).read_text(encoding="utf-8")


SLOW_PAGES = ("tutorial", "leaderboard", "recipes")
CLAIMS = {  # what the text around each page's code says of it, by its names and what it printed
    "architecture": "act(np.zeros(11)).shape == (2,)",
    "environment": "observations.shape == (8, 11) and info['friction'] == 0.3",
    "friction": "abs(belief - 1.15 * 0.21) < 1e-6 and info['friction_bound'] == 0.15",
    "humanoid": "safe.push_reserve == 10 and env.unwrapped.task.sensed",
    "ice-test": "walk.fell and walk.seconds < 2",
    "leaderboard": "board.rows[0]['training_seeds'] == 3 and '{rival}' in table and figure.axes"
    " and len(swept.rows) == 6 and plot.axes",
    "joints": "observations.shape == (64, 176) and envs.single_action_space.shape == (29,)",
    "recipes": "all(board.rows[0]['lead_low'] > 2 for board in (tuned, own_loop))"
    " and len(swept.rows) == 6 and model.env.get_attr('task')[0].max_push == 45",
    "shield": "shortest == 0.2 < longest and step.time < 0.4",
    "tutorial": "board.rows[0]['entrant'] == 'mine' and 'climb †' in printed"
    " and 'listed apart' not in printed and '{climb}' in table and figure.axes"
    " and attacked.rows[-1]['entrant'] == 'mine'",
    "walking": "torque.shape == (29,) and torque.any() and controller.state == 'standing'",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=pytest.mark.slow if page in SLOW_PAGES else ())
        for page in PAGES
        if code(page, "python") and page != "README"
    ],
)
def test_the_python_on_each_page_does_what_the_page_says(
    page, quick_reports, capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)  # some pages write files
    exec("\n".join(code(page, "python")), names := {})
    assert eval(CLAIMS[page], names | {"printed": capsys.readouterr().out})


def test_the_readmes_program_is_the_example_that_is_run():
    example = (ROOT / "examples/stock_sb3.py").read_text(encoding="utf-8")
    assert example.endswith(code("README", "python")[0])


def test_a_policy_run_by_hand_acts_as_predict_does():
    exec(code("architecture", "python")[0], names := {})
    policy = slippery_biped.make_policy("scratch-ppo", env := gym.make(BODY))
    for observation, *_ in episode(env, policy, 20, seed=0):
        assert names["act"](observation) == pytest.approx(policy.predict(observation)[0], abs=1e-4)


def test_the_features_are_those_that_the_manual_lists():
    env = gym.make(BODY, walker="pendulum")
    (x, v, mu, ahead, length, time), limits = env.reset(seed=3)[0][:6], env.unwrapped.limits
    x, v, length = np.sign(length) * np.array([x, v, length])
    m, h, span = limits.max_offset, limits.height, limits.max_time - limits.min_time
    r, omega = min(mu * h, m), (limits.gravity / h) ** 0.5

    def speed_error(t):
        mean = (x * np.cosh(omega * t) + v / omega * np.sinh(omega * t) - x) / t
        return 3 * (mean - length / time) / (omega * m)

    listed = [x / r, v / (2 * omega * r), (x + v / omega) / r, 2 * x / m, v / (omega * m)]
    listed += [length / r, length / m, 2 * np.log(1.5 * mu * h / m)]
    listed += [2 * np.log(min(ahead * h, m) / r), 4 * (time - limits.min_time) / span - 1.6]
    listed += [speed_error(time), speed_error(limits.min_time)]
    features = slippery_biped.Residual(env).reset(seed=3)[0]
    assert np.delete(features, [10, 11]) == pytest.approx(listed, abs=1e-5)


def test_the_reference_lists_every_public_name():
    assert text("api") == reference.page()
    listed = re.findall(r"^`sb\.(\w+)\(", text("api"), re.MULTILINE)
    assert set(listed) == {*slippery_biped.__all__, "SB3VecEnv", "SafetyCallback"}


def test_the_sample_config_loads(tmp_path):
    (tmp_path / "mine.toml").write_text(code("training", "toml")[0])
    assert load_config(str(tmp_path / "mine.toml")).task == {"friction": [0.1, 0.4]}


def test_the_leaderboards_are_those_of_the_committed_results():
    manual = "".join(map(text, PAGES))
    blocks = tables(ROOT / RESULTS) | learners.tables(learners.stored())
    for name, generated in (blocks | ice_test.tables(ROOT / ice_test.RESULTS)).items():
        assert block_pattern(name).search(manual)[2] == generated.markdown()


def test_each_published_learner_has_five_seeds_and_the_settings_that_ship():
    for board in learners.stored().values():
        results = board.ranking.results
        task = Protocol.of_stored(results.protocol).task()
        for name in learners.LEARNERS:
            assert [*results.methods[name].records] == ["0", "1", "2", "3", "4"]
        for name in learners.TUNED_LEARNERS:
            records, config = results.methods[name].records, short_config(name, task)
            used = ConfigLearner(TrainConfig()).settings | records["0"]["settings"]
            assert json.dumps(used) == json.dumps(ConfigLearner(config).settings)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = PAGES[page].parent / path if path else PAGES[page]
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
