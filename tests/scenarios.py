"""Built-in scenarios with changes."""

from channel import Scenario
from radiopipe import load_scenario


def scenario(name, **tables):
    """Return a built-in scenario, with the given keys of each table replaced."""
    settings = load_scenario(name).model_dump()
    return Scenario(**settings | {table: settings[table] | keys for table, keys in tables.items()})
