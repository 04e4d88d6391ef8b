"""The manual against the code, and against the committed results."""

import ast
import re

import gymnasium as gym
import pytest

import slippery_biped
from helpers import BODY, ROOT
from slippery_biped.agents.config import load_config
from slippery_biped.benchmarks.leaderboard import RESULTS, tables
from slippery_biped.benchmarks.publishing import block_pattern, pages
from slippery_biped.common import sizes
from slippery_biped.common.formats import FORMAT_VERSIONS
from slippery_biped.envs.registration import ENVS
from slippery_biped.envs.task.observation import TABLE
from slippery_biped.envs.task.settings import SETTINGS
from slippery_biped.envs.tasks import make_task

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
        enumerate(TABLE)
    )
    _, info = gym.make(BODY).reset(seed=0)
    listed = {key: kind for key, kind, _ in table("environment", "Info")}
    assert listed == {key: type(value).__name__.removesuffix("64") for key, value in info.items()}


def test_keyword_arguments_and_their_defaults():
    rows = table("environment", "Keyword arguments")
    for column, robot in enumerate(("biped", "nao"), start=1):
        listed = {row[0]: ast.literal_eval(row[column] or row[1]) for row in rows}
        assert listed == {name: getattr(make_task(robot=robot), name) for name in SETTINGS}


def test_formats_and_the_papers_functions():
    assert {
        row[0]: int(row[1]) for row in table("architecture", "Stored formats")
    } == FORMAT_VERSIONS
    for _, _, function, file in table("paper", "From equations to functions"):
        assert f"def {function}(" in (ROOT / file).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if code(page, "python")])
def test_the_python_on_each_page_runs(page, short_envelope):
    names = {}
    exec("\n".join(code(page, "python")), names)
    assert len(names) > 1


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: slippery_biped\.(\w+)$", text("api"), re.MULTILINE)
    assert set(listed) == {*slippery_biped.__all__, "SB3VecEnv"}


def test_the_limits_on_sizes():
    listed = [int(most.replace(",", "")) for _, most in table("architecture", "Limits on sizes")]
    assert listed == [value for name, value in vars(sizes).items() if name.startswith("MAX_")]


def test_the_sample_config_loads(tmp_path):
    (tmp_path / "mine.toml").write_text(code("training", "toml")[0])
    assert load_config(str(tmp_path / "mine.toml")).task == {"friction": [0.1, 0.4]}


def test_the_leaderboards_are_those_of_the_committed_results():
    manual = "".join(map(text, PAGES))
    for name, generated in tables(ROOT / RESULTS).items():
        assert block_pattern(name).search(manual)[2] == generated.markdown()


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = PAGES[page].parent / path if path else PAGES[page]
        assert target.exists(), path
        if anchor and target.name != "api.md":  # mkdocs checks those
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
