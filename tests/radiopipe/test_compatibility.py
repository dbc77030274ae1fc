"""What is public stays: additions pass, and a removal or a new required argument fails.

After an addition, pin it with `python tests/radiopipe/test_compatibility.py`.
"""

import dataclasses
import inspect
import pkgutil
from importlib import import_module
from pathlib import Path

import pytest
import typer.main

import radiopipe as rp
from radiopipe.cli import app

PINNED = Path(__file__).with_name("public_api.txt")
PACKAGES = ("channel", "ceda", "tracker", "measurements", "radiopipe")
MODULES = (
    *PACKAGES,
    "tracker.paper",
    *(f"radiopipe.{name}" for name in ("metrics", "plots", "report", "study")),
)


def parameters(function):
    """Spell each parameter as its name, after "-" if keyword-only and before "=" if optional."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        {p.VAR_POSITIONAL: "*=", p.VAR_KEYWORD: "-**="}.get(p.kind)
        or "-" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in found
        if p.name != "self"
    ]


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    names = {name for base in ours for name in vars(base)}
    names |= {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def current_api():
    api = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            api[path] = parameters(value)
            for member in members(value) if inspect.isclass(value) else ():
                api[f"{path}.{member}"] = parameters(getattr(value, member, None))
    for name, command in typer.main.get_command(app).commands.items():
        api[f"command.{name}"] = [
            (spelling if spelling.startswith("-") else "input") + "=" * (not option.required)
            for option in command.params
            for spelling in option.opts
        ]
    return api | {f"method.{name}": [] for name in rp.METHODS}


def keeps(old, new):
    """Tell whether every call that suited the parameters `old` suits `new`."""

    def names(spelled, kept=lambda parameter: True):
        return [parameter.strip("-=") for parameter in spelled if kept(parameter)]

    positional = [names(each, lambda p: not p.startswith("-")) for each in (old, new)]
    required = [set(names(each, lambda p: not p.endswith("="))) for each in (old, new)]
    return (
        positional[1][: len(positional[0])] == positional[0]
        and set(names(old)) <= set(names(new))
        and required[1] <= required[0]
    )


def test_everything_pinned_still_works():
    api = current_api()
    pinned = {name: rest for name, *rest in map(str.split, PINNED.read_text().splitlines())}
    assert {"radiopipe.track", "command.run", "method.robust"} <= set(pinned)
    assert [
        name for name, old in pinned.items() if name not in api or not keeps(old, api[name])
    ] == []


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        ("a b= -c= -d=", True),
        ("a= b= c=", True),
        ("a b=", False),
        ("b= a -c=", False),
        ("a -b= -c=", False),
        ("a b -c=", False),
        ("a b= -c= -d", False),
    ],
)
def test_the_pin_tells_additions_from_breaks(new, kept):
    assert keeps(["a", "b=", "-c="], new.split()) == kept


def test_an_input_is_still_found_and_told_apart_in_steps():
    from radiopipe.inputs import expect, kind_of, locate

    path = locate("paper", "scenario")
    assert kind_of(path) == expect(path, "scenario") == "scenario"
    assert kind_of(locate("rooms", "study")) == "study"


def test_the_generic_readers_are_importable_where_they_were_released():
    assert import_module("measurements.toml").read_toml
    assert import_module("measurements.files").check_file


def test_no_submodule_shadows_a_public_name():
    assert not {module.name for module in pkgutil.iter_modules(rp.__path__)} & set(rp.__all__)
    assert not hasattr(rp, "trak")


if __name__ == "__main__":
    lines = (" ".join([name, *spelled]) + "\n" for name, spelled in current_api().items())
    PINNED.write_text("".join(sorted(lines)))
