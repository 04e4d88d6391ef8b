"""The ice test's figures and video."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ...common import checks
from ...envs.rendering.encoding import PANEL, encode_video
from ...envs.scene.model import load_scene
from ...envs.scene.video import Frame, pictures
from ..benchmark import INTERVAL_SUFFIXES, Ranking
from ..figure_style import caption, column_panels, line_styles, with_legend
from .protocol import scene_hash
from .trials import FLOORS, GRIP, PUSHED_FLOORS, WAYS

MAX_VIDEO_PANELS = 6


def speeds(ranking: Ranking) -> Figure:
    """Plot speed and foot sliding against friction. A line ends where its controller falls."""
    figure, (speed_axes, slide_axes) = column_panels(2, 1, 3.0, sharex=True)
    for row, style in zip(ranking.rows, line_styles(ranking), strict=True):
        slides = np.array([row[f"slide_{floor}"] for floor in FLOORS], float)
        values = np.array(
            [[row[f"speed_{floor}{end}"] for floor in FLOORS] for end in INTERVAL_SUFFIXES], float
        )
        mean, low, high = np.where(np.isnan(slides), np.nan, values)
        speed_axes.plot(FLOORS, mean, clip_on=False, **style)
        speed_axes.vlines(FLOORS, low, high, color=style["color"], linewidth=0.8)
        slide_axes.plot(FLOORS, 1e3 * slides, clip_on=False, **style)
    speed_axes.set(ylabel="speed [m/s]", ylim=(min(speed_axes.dataLim.y0, 0), None))
    slide_axes.set(xscale="log", xlabel="friction (logarithmic)", ylabel="slide [mm/s]")
    slide_axes.set_xticks(FLOORS, [*map(str, FLOORS)])
    slide_axes.set(xlim=(0.9 * min(FLOORS), 1.1 * max(FLOORS)), ylim=(0, None))
    slide_axes.minorticks_off()
    return with_legend(figure, speed_axes)


def pushes(ranking: Ranking) -> Figure:
    figure, panels = column_panels(1, 2, 1.7, sharey=True)
    for axes, floor in zip(panels, PUSHED_FLOORS, strict=True):
        for place, (row, style) in enumerate(zip(ranking.rows, line_styles(ranking), strict=True)):
            positions = np.arange(len(WAYS)) + 0.6 * ((place + 0.5) / len(ranking.rows) - 0.5)
            sizes = np.array(
                [[row[f"push_{way}_{floor}{end}"] for way in WAYS] for end in INTERVAL_SUFFIXES],
                float,
            )
            axes.plot(positions, sizes[0], clip_on=False, **style | {"linestyle": "none"})
            axes.vlines(positions, *sizes[1:], color=style["color"], linewidth=0.8)
        axes.set(title=f"friction {floor}", xticks=range(len(WAYS)), xticklabels=[*WAYS])
    panels[0].set(ylabel="push survived [m/s]", ylim=(0, None))
    return with_legend(figure, panels[0])


def onto_ice_video(ranking: Ranking, names: Sequence[str] = (), suffix: str = ".mp4") -> bytes:
    """Return a video of the named controllers, or the best few, as the floor turns to ice."""
    protocol, panels = ranking.results.protocol, []
    if scene_hash(protocol["scene"]) != protocol["content"]["scene"]:
        raise FileNotFoundError(f"{protocol['scene']} is no longer the scene of these walks")
    scene = load_scene(protocol["scene"])
    for name in names or [row["entrant"] for row in ranking.rows[:MAX_VIDEO_PANELS]]:
        stored = ranking.results.methods[name].records[f"speed_{GRIP}"].get("film")
        if not stored:
            raise FileNotFoundError(f"these results hold no frames of {name}")
        shape = (len(stored), 2 + scene.model.nq)
        rows = checks.finite_array(f"the stored video of {name}", stored, shape)
        frames = [Frame(row[2:], row[0], row[1]) for row in rows]
        panels.append(pictures(scene, frames, PANEL, caption(name)))
    return encode_video(panels, PANEL, suffix)
