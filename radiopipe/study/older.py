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
    for case, now in zip(settings["cases"], today["cases"], strict=False):
        if "base" not in case.get("scenario", {"base": ""}):
            whole = Scenario.model_validate(case["scenario"])
            case["scenario"] = whole.model_dump(mode="json", exclude={"description"})
        if "estimator" in case:
            case["estimator"] = _completed(ceda.Settings, case["estimator"], now.get("estimator"))
        if "data" in case:  # a checksum of what that version made of the files
            case["data"] = now.get("data")
        for method, same in zip(case["methods"], now["methods"], strict=False):
            if "code" not in method:
                method["tracker"] = _completed(tracker.Settings, method["tracker"], same["tracker"])
    return settings


def _completed(
    model: type[Settings], stored: Mapping[str, Any], today: Mapping[str, Any] | None
) -> dict[str, Any]:
    defaults = model().model_dump(mode="json")
    renewed = {
        key: defaults[key]
        for key, first in _FIRST_DEFAULTS.items()
        if key in defaults and stored.get(key) == first and (today or {}).get(key) == defaults[key]
    }
    return defaults | dict(stored) | renewed
