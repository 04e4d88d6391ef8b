"""A new policy's initial weights, fitted to an open-loop stepping motion.

From random weights PPO learns to stand still, and needs millions of steps to lift a foot. From
the fitted weights it only has to learn to keep its balance.
"""

import math

import numpy as np
import torch

from ....envs.joints.episodes import JointEpisodes
from ....envs.joints.rewards import STANCE_SHARE

KNEE_BEND = 0.7  # in the middle of a swing [rad]
# How the hip, knee and ankle pitch joints turn as the knee bends, and as the foot moves ahead.
BEND, REACH = np.array([-0.5, 1.0, -0.5]), np.array([-1.0, 0.0, 1.0])
SAMPLES, UPDATES, LEARNING_RATE = 256, 400, 2e-3
# Every input but the gait phase and the command is noise, so that the network learns to ignore it.
INPUT_NOISE_STD = 0.7


def fit_first_gait(actor: torch.nn.Module, episodes: JointEpisodes, seed: int) -> None:
    layout, rng = episodes.layout, np.random.default_rng(seed)
    scales = {term.name: term.scale for term in layout.terms}
    phase_inputs, command_inputs = (
        layout.input_indices("gait_phase"),
        layout.input_indices("velocity_commands"),
    )
    optimiser = torch.optim.Adam(actor.parameters(), LEARNING_RATE)
    for update in range(UPDATES):
        phases, commands = rng.uniform(size=SAMPLES), rng.normal(0, 0.3, (SAMPLES, 3))
        inputs = rng.normal(0, INPUT_NOISE_STD, (SAMPLES, episodes.space.shape[0]))
        angles = math.tau * phases
        inputs[:, phase_inputs] = scales["gait_phase"] * np.c_[np.sin(angles), np.cos(angles)]
        inputs[:, command_inputs] = scales["velocity_commands"] * commands
        wanted = torch.tensor(_gait_actions(episodes, phases, commands[:, 0]), dtype=torch.float32)
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / UPDATES)
        optimiser.zero_grad()
        (actor(torch.tensor(inputs, dtype=torch.float32)) - wanted).square().mean().backward()
        optimiser.step()


def _gait_actions(episodes: JointEpisodes, phases: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    """Return actions that move each foot back at the commanded speed in stance, then swing it."""
    layout, scene = episodes.layout, episodes.scene
    stride = speeds * STANCE_SHARE * layout.gait_period / scene.height  # [rad]
    angles = np.zeros((len(phases), len(layout.joints)))
    for side, leg in enumerate(scene.legs):
        phase = (phases + side / 2) % 1
        swing = math.pi * np.maximum(phase - STANCE_SHARE, 0) / (1 - STANCE_SHARE)
        ahead = stride * np.where(swing > 0, -np.cos(swing) / 2, 0.5 - phase / STANCE_SHARE)
        pitch_joints = [
            layout.joints.index(name) for name in leg if scene.model.joint(name).axis[1] > 0.9
        ]
        angles[:, pitch_joints] = np.outer(KNEE_BEND * np.sin(swing), BEND) + np.outer(ahead, REACH)
    return angles / np.where(layout.scale == 0, 1, layout.scale)
