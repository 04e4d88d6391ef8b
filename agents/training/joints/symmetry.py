"""Left-right symmetry of a new policy and its critic, so that each step teaches both legs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from ....envs.exported.joints import mirrored_joint_pairs
from ....envs.joints.episodes import JointEpisodes
from ....envs.joints.rewards import STATE_NAMES

VECTOR, ROTATION = (1, -1, 1), (-1, 1, -1)  # how mirroring changes the signs of x, y and z
_TERM_SIGNS = {
    "base_ang_vel": ROTATION,
    "projected_gravity": VECTOR,
    "velocity_commands": (1, -1, -1),
    "gait_phase": (-1, -1),  # half a period later, the other leg does the same
}


class Mirror(NamedTuple):
    """The mirror image of a vector x is `signs * x[sources]`."""

    sources: np.ndarray
    signs: np.ndarray

    def part(self, indices: np.ndarray) -> "Mirror":
        """The mirror of a vector that has only these entries."""
        sources = [[*indices].index(source) for source in self.sources[indices]]
        return Mirror(np.array(sources), self.signs[indices])


def sign_mirror(signs: Sequence[float]) -> Mirror:
    return Mirror(np.arange(len(signs)), np.array(signs))


def concatenated(mirrors: Sequence[Mirror]) -> Mirror:
    starts = np.cumsum([0, *(len(mirror.sources) for mirror in mirrors)])
    sources = [mirror.sources + start for mirror, start in zip(mirrors, starts, strict=False)]
    return Mirror(np.concatenate(sources), np.concatenate([mirror.signs for mirror in mirrors]))


def mirrors_of(episodes: JointEpisodes) -> tuple[Mirror, Mirror, Mirror]:
    """The mirrors of the observation, the action and the true state."""
    layout, scene = episodes.layout, episodes.scene.original
    axes = np.array([scene.model.joint(name).axis for name in layout.joints])
    # An unpaired joint, such as the waist's, keeps its sign only if it is a pitch joint.
    joints = sign_mirror(np.where(np.abs(axes[:, 1]) > 0.9, 1, -1).tolist())
    for left, right, sign in mirrored_joint_pairs(scene, layout.joints):
        joints.sources[[left, right]], joints.signs[[left, right]] = (right, left), sign
    action, (group,) = joints.part(layout.moved), layout.groups.values()

    frame = concatenated(
        [
            sign_mirror(_TERM_SIGNS[term.name])
            if term.name in _TERM_SIGNS
            else joints.part(layout.moved if term.name == "last_action" else term.joints)
            for term in group.terms
        ]
    )
    sources = [group.entries.index((frame.sources[slot], age)) for slot, age in group.entries]
    observation = Mirror(np.array(sources), frame.signs[[slot for slot, _ in group.entries]])

    swap = {"left": "right", "right": "left"}
    mirrored_names = [
        "_".join(swap.get(word, word) for word in name.split("_")) for name in STATE_NAMES
    ]
    signs = [-1 if name.endswith(("_y", "turn")) else 1 for name in STATE_NAMES]
    named = Mirror(np.array([*map(STATE_NAMES.index, mirrored_names)]), np.array(signs))
    free = joints.part(episodes.scene.free)
    return (
        observation,
        action,
        concatenated([named, sign_mirror(ROTATION), sign_mirror(VECTOR), *[free] * 3]),
    )


def keep_symmetric(weights: Sequence[torch.Tensor], first: Mirror, last: Mirror) -> None:
    """Make dense layers commute with the mirrors of their input and output, throughout training.

    `weights` has each layer's matrix and then its bias. A hidden layer's mirror image swaps its
    halves. Adam treats mirrored weights alike, so it is enough to symmetrise the gradients.
    """
    sizes = [len(bias) for bias in weights[1:-1:2]]
    hidden = [Mirror(np.roll(np.arange(size), size // 2), np.ones(size)) for size in sizes]
    mirrors = [first, *hidden, last]
    for k, tensor in enumerate(weights):
        before, after = mirrors[k // 2], mirrors[k // 2 + 1]
        sources, signs = after
        if tensor.ndim == 2:
            sources = sources[:, None] * len(before.sources) + before.sources
            signs = np.outer(signs, before.signs)
        mirror_map = torch.tensor(sources), torch.tensor(signs, dtype=torch.float32)

        def symmetric(
            values: torch.Tensor, mirror_map: tuple[torch.Tensor, ...] = mirror_map
        ) -> torch.Tensor:
            return (values + mirror_map[1] * values.take(mirror_map[0])) / 2

        tensor.data = 2**0.5 * symmetric(tensor.data)  # averaging has halved the variance
        tensor.register_hook(symmetric)
