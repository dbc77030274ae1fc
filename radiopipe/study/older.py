"""The settings of a study folder that another version wrote, in today's terms."""

import copy
from collections.abc import Mapping
from typing import Any

import ceda
import tracker
from channel import Scenario
from channel.settings import Settings

# The first release's defaults, where today's differ. There, they mean "as by default".
_FIRST_DEFAULTS = {"samples": 100, "dense_multipath": False}


def upgraded(stored: Mapping[str, Any], today: Mapping[str, Any]) -> dict[str, Any]:
    """Return `stored` so that it equals `today` if both come from the same study file."""
    settings = copy.deepcopy({**stored, "version": today["version"], "revision": today["revision"]})
    first = _FIRST_DEFAULTS if "revision" not in stored else {}
    for case, now in zip(settings["cases"], today["cases"], strict=False):
        if "base" not in case.get("scenario", {"base": ""}):
            whole = Scenario.model_validate(case["scenario"])
            case["scenario"] = whole.model_dump(mode="json", exclude={"description"})
        _complete(case.get("estimator", {}), now.get("estimator", {}), ceda.Settings(), first)
        case["data"] = now.get("data")  # another version's checksums cannot be compared
        for method, same in zip(case["methods"], now["methods"], strict=False):
            _complete(method["tracker"], same["tracker"], tracker.Settings(), first)
            method["code"] = same.get("code")
    return settings


def _complete(
    stored: dict[str, Any], today: Mapping[str, Any], defaults: Settings, first: Mapping[str, Any]
) -> None:
    """Give `stored` the defaults that `today` has, where it lacks them or has the `first` ones."""
    for key, default in defaults.model_dump(mode="json").items():
        unstated = key not in stored or (key in first and stored[key] == first[key])
        if unstated and key in today and today[key] == default:
            stored[key] = default
