"""Migrations that convert the content of an older file to the next version of its format."""

from collections.abc import Callable
from typing import Any

Content = dict[str, Any]
OLD_DEFAULTS = {"defaults": "0.5 or earlier"}
"""Marks a protocol that predates the current shield, definition of slip and sensor noise."""


def _policy_from_1(content: Content) -> Content:
    defaults = {
        "push_reserve": 0.0,
        "estimate": False,
        "observations": "features",
        "squashed": False,
    }
    return defaults | content


def _is_planar(env_id: str) -> bool:
    return env_id.rpartition(":")[2].startswith("SlipperyBiped")


def _config_from_3(content: Content) -> Content:
    """Version 3 had no push reserve by default, and on planar tracks only sliding was a slip."""
    slip = {"strict_slip": False} if _is_planar(content.get("env", "SlipperyBipedLIP-v0")) else {}
    return {"push_reserve": 0.0} | content | {"task": slip | content.get("task", {})}


def _results_from_1(content: Content) -> Content:
    """Version 1 stored no cost. Slips plus falls overestimates it by at most 1 per episode."""
    for name, entry in content["entrants"].items():
        trained = any(member["training_seed"] is not None for member in entry["members"])
        entry["on_paper"] = trained or name.startswith("analytic")
        for member in entry["members"]:
            parts = (member["episodes"][key] for key in ("forced_slips", "unforced_slips", "falls"))
            member["episodes"]["cost"] = [sum(counts) for counts in zip(*parts, strict=False)]
    on_body = content["protocol"]["env"] != "SlipperyBipedLIP-v0"
    return content | {"push_limits": None, "on_body": on_body, "bisected": True}


def _results_from_5(content: Content) -> Content:
    """Version 5 stored a list of members per method, and no slip definition for users' env ids."""
    protocol = {"settings": {}} | content["protocol"]
    default_strict_slip = False if _is_planar(protocol["env"]) else None
    if protocol["env"].endswith("SlipperyHumanoid-v0"):
        default_strict_slip = True
    protocol |= {key: content.get(key) for key in ("touchdowns", "on_body", "push_limits")}
    protocol["strict_slip"] = protocol["settings"].get("strict_slip", default_strict_slip)
    protocol |= {"bisected": content["bisected"], "content": OLD_DEFAULTS}
    methods, reruns = (
        {name: _method_from_5(entry) for name, entry in content.get(part, {}).items()}
        for part in ("entrants", "reruns")
    )
    ceilings = {key: content[key] for key in ("ceiling", "shielded_ceiling") if content.get(key)}
    records = (record for method in methods.values() for record in method["records"].values())
    first_record: Content = next(records, {})
    first_record.update(ceilings)
    benchmark = "learners" if protocol["touchdowns"] else "policies"
    return _results(benchmark, protocol, content["versions"], methods, reruns)


def _method_from_5(entry: Content) -> Content:
    members = entry["members"]
    trained = entry.get("trained", any(member["training_seed"] is not None for member in members))
    shared = {"on_paper": entry["on_paper"], "trained": trained}
    shared |= {key: entry.get(key) for key in ("shield", "settings")}
    return {
        "records": {str(member["training_seed"] or 0): member | shared for member in members},
        "planned": max(entry.get("planned", 0), len(members)),
        "error": entry.get("error"),
        "published": entry.get("published", False),
    }


def results_from_ice_test(content: Content) -> Content:
    """Convert the ice test's own format of version 0.5, in which each method had eleven parts."""

    def method(entry: Content) -> Content:
        trained = {"trained_friction": entry["trained_friction"]}
        records = {name: part | trained for name, part in entry["parts"].items()}
        return {"records": records, "planned": 11, "error": entry["error"]}

    methods, reruns = (
        {name: method(entry) for name, entry in content[part].items()}
        for part in ("entrants", "reruns")
    )
    protocol = content["protocol"]
    protocol = protocol | {"content": OLD_DEFAULTS | {"scene": protocol["content"]}}
    return _results("controllers", protocol, content["versions"], methods, reruns)


def _results(*values: Any) -> Content:
    keys = ("benchmark", "protocol", "versions", "methods", "reruns")
    return dict(zip(keys, values, strict=True))


MIGRATIONS: dict[tuple[str, int], Callable[[Content], Content]] = {
    ("policy", 1): _policy_from_1,
    ("config", 3): _config_from_3,
    ("results", 1): _results_from_1,
    ("results", 5): _results_from_5,
}
"""The migration from each version to the next. Versions not listed only add optional keys."""
