"""Built-in scenarios with changes."""

from channel import Scenario
from radiopipe import load_scenario


def scenario(name="paper", **tables):
    """Return a built-in scenario; `anchors` replaces its table, and the others update theirs."""
    settings = load_scenario(name).model_dump()
    for table, keys in tables.items():
        settings[table] = keys if table == "anchors" else settings[table] | keys
    return Scenario(**settings)
