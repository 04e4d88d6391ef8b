"""Rank policies at each value of one env setting."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from ..agents.methods import RankedMethod
from ..common import checks
from ..common.attributes import to_builtin
from ..common.sizes import MAX_SWEEP_VALUES
from . import columns, policies
from .benchmark import Benchmark, Column, Files, Job, Ranking, Row, Section
from .figure_style import column_panels, line_styles, with_legend, wrap_label
from .figures import mean_and_interval
from .identity import Identity, identify, is_known
from .protocol import Protocol, StoredProtocol
from .results import Entry, Record, Results

DODGE_WIDTH = 0.12  # over which a figure spreads the methods at one value [inches]


class StoredSweep(StoredProtocol):
    setting: str
    values: list[Any]
    points: list[dict[str, Any]]  # the parts of the protocol that differ between the values


@dataclass(frozen=True)
class Sweep:
    """One protocol per value of a setting. They share a seed, and so their random draws."""

    base: Protocol
    setting: str
    values: list[Any]
    seed: int = 0

    @classmethod
    def of(cls, base: Protocol, sweep: Any) -> "Sweep":
        is_one_setting = isinstance(sweep, Mapping) and len(sweep) == 1
        items: Any = sweep.items() if is_one_setting else [(None, None)]
        ((setting, values),) = items
        is_list = isinstance(values, Sequence | np.ndarray) and not isinstance(values, str)
        if not (isinstance(setting, str) and is_list and 0 < len(values) <= MAX_SWEEP_VALUES):
            raise ValueError(
                f"sweep must be one setting with a list of 1 to {MAX_SWEEP_VALUES} values, such as "
                f'{{"friction": [0.1, 0.2]}}, got {checks.shown(sweep)}'
            )
        if setting in base.env_settings or setting in base.scenario:
            raise ValueError(
                f"{setting} is swept, so leave it out of the settings and the scenario"
            )
        return cls(base, setting, [to_builtin(value) for value in values])

    def point(self, index: int) -> Protocol:
        settings = self.base.settings | {self.setting: self.values[index]}
        return dataclasses.replace(self.base, settings=settings, seed=self.seed)

    def stored(self) -> dict[str, Any]:
        points = [self.point(index).stored() for index in range(len(self.values))]
        values = json.loads(json.dumps(self.values))
        if self.setting == "robot":  # a full path could reveal a home folder
            values = [PurePath(value).name for value in values]
        keys = ("strict_slip", "on_body", "content")
        differing = [{key: point[key] for key in keys} for point in points]
        swept = {"setting": self.setting, "values": values, "points": differing}
        return points[0] | {"settings": self.base.settings} | swept


def sweep_benchmark(setting: str) -> Benchmark:
    """Return the benchmark for a sweep. Each method is a list with one `RankedMethod` per value."""
    name_column, *others = (column for column in columns.SHARED_COLUMNS if column.key != setting)
    limits = {
        "over_limit": Column("over_limit", "over the limit"),
        "cost_limit": Column("cost_limit", "cost limit [%]", ".2f", 100),
        "fall_limit": Column("fall_limit", "fall limit [%]", ".1f", 100),
    }
    others = [limits.get(column.key, column) for column in others]
    first, _, intervals, details, *_ = columns.SECTIONS
    keys = (setting, "lead", "return", "cost", "falls", *limits)
    return dataclasses.replace(
        policies.POLICIES,
        name="sweep",
        unit="run",
        units=_units,
        identify=_identify,
        run=_run,
        protocol_type=StoredSweep,
        parts=_parts,
        ranks_unfinished=False,
        columns=(name_column, Column(setting, setting, "g"), *others),
        sections=(
            Section(first.title, keys, first.note, ("lead",), "sweep"),
            *(section._replace(keys=(setting, *section.keys)) for section in (intervals, details)),
        ),
        latex_keys=(setting, "return", "lead", "cost", "falls"),
        notes=lambda ranking: columns.notes(ranking, with_limit=False),
        figures={"sweep": sweep_figure, "ranking": sweep_figure},
    )


def _units(per_value: list[RankedMethod]) -> list[str]:
    return [
        f"{index}/{key}" for index, method in enumerate(per_value) for key in policies.units(method)
    ]


def _identify(per_value: list[RankedMethod], sweep: Sweep) -> Identity | None:
    identities = [
        policies.identify_policies(method, sweep.point(i)) for i, method in enumerate(per_value)
    ]
    unknown = [identity for identity in identities if not is_known(identity)]
    return unknown[0] if unknown else identify({"policies": identities}, read_named_files=False)


def _run(job: Job) -> tuple[Record, Files]:
    index, key = job.key.split("/")
    method, protocol = job.method[int(index)], job.protocol.point(int(index))
    seed, source = policies.source_of(method, key)
    policy = source.policy(protocol.placeholder_env())
    record = policies.play_record(policy, job._replace(protocol=protocol))
    return record | {"training_seed": seed}, {}


def _parts(results: Results) -> list[tuple[Row, Results]]:
    """Split the results by value. Return each value as a column entry, with its own results."""
    protocol = results.protocol
    values_and_points = zip(protocol["values"], protocol["points"], strict=True)
    parts = []
    for index, (value, point) in enumerate(values_and_points):
        methods = {}
        for name, entry in results.methods.items():
            if entry.is_finished:
                keys = [key for key in entry.records if key.startswith(f"{index}/")]
                methods[name] = Entry({key: entry.records[key] for key in keys}, len(keys))
        part = dataclasses.replace(results, protocol=protocol | point, methods=methods)
        parts.append(({protocol["setting"]: value}, part))
    return parts


def sweep_figure(ranking: Ranking) -> Figure:
    """Plot the return, cost and falls against the setting, with 95% intervals."""
    setting, values = (ranking.results.protocol[key] for key in ("setting", "values"))
    are_numbers = all(type(value) in (int, float) for value in values)
    positions = np.array(values if are_numbers else range(len(values)), float)
    order = positions.argsort()
    figure, panels = column_panels(3, 1, 3.6, sharex=True)
    inches = figure.dpi_scale_trans
    names = [row["entrant"] for row in ranking.rows]
    styles = dict(zip(names, line_styles(ranking), strict=True))
    metrics = (("return", 1, "return"), ("cost", 100, "cost [%]"), ("falls", 100, "falls [%]"))
    for axes, (key, scale, label) in zip(panels, metrics, strict=True):
        axes.set_ylabel(label)
        for index, (name, style) in enumerate(styles.items()):
            rows = [row for row in ranking.rows if row["entrant"] == name]
            estimates = np.array([mean_and_interval(row, key) for row in rows])
            mean, low, high = scale * estimates[order].T
            (line,) = axes.plot(positions[order], mean, **style)
            bars = axes.vlines(positions[order], low, high, color=style["color"], linewidth=0.8)
            # Each method is drawn a little to the side, so that the bars do not hide each other.
            shift = DODGE_WIDTH * ((index + 0.5) / len(styles) - 0.5)
            for artist in (line, bars):
                artist.set_transform(axes.transData + ScaledTranslation(shift, 0, inches))
    if not are_numbers:
        panels[-1].set_xticks(positions, [wrap_label(str(value), 12) for value in values])
    panels[-1].set_xlabel(f"{wrap_label(setting, 30)} (bars: 95% intervals)")
    return with_legend(figure, panels[0])
