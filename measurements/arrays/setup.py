"""A campaign whose keys are keywords, and whose one source is an array."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from channel.arrays import Floats, checked
from channel.errors import InputError, suggest
from channel.scene import DEVICE, Scene
from measurements.campaign.feeds import Sources
from measurements.campaign.importer import checked_campaign
from measurements.campaign.settings import DEVICE_NAME, BandSettings, SceneSettings
from measurements.sounders import Sounding
from measurements.sounders.reader import open_variables
from measurements.sounders.sounding import Samples
from measurements.sounders.variables import Variable

SOURCE = "h"
_AXES = ["snapshot", "channel", "sample"]
_OF_PACKETS = ("first_path", "range")
_SECTIONS = {
    "": ["note", "simulated"],
    "scene": [*SceneSettings.model_fields],
    "band": [*BandSettings.model_fields],
    "time": ["start", "stop"],
    "source": ["kind", "frequency", "sample_rate", "center_frequency", "first_delay", "periodic",
               "sequence", "interval", "drift", "first_path", "range", "threshold"],
    "link": ["offset", "calibration", "background", "background_window", "blocked"],
}  # fmt: skip
_KEYWORDS = ["anchors", "links", "names", *(key for keys in _SECTIONS.values() for key in keys)]
_SECTION = re.compile(rf"sources\.{SOURCE}(: |\.)|\b(band|scene|time)\.(?=[a-z])")
_LOWEST_FREQUENCY = 1e6  # Hz; a sweep that ends below it is one in GHz or MHz


class Setup:
    """What `from_arrays` and `Live` are told. Without a rate or frequencies, it is one of ranges.

    Attributes:
        campaign: the keywords in their sections.
        sources: hold the arrays that were given as a background or a reference.
    """

    def __init__(self, keywords: Mapping[str, Any]) -> None:
        for key in keywords.keys() - {*_KEYWORDS}:
            raise InputError(f"there is no keyword {key!r}; {suggest(key, _KEYWORDS)}")
        keywords = {key: value for key, value in keywords.items() if value is not None}
        parts = {
            section: {key: keywords[key] for key in keys if key in keywords}
            for section, keys in _SECTIONS.items()
        }
        scene, source = _scene(keywords), parts.pop("source")
        self._links, self._recordings = len(scene.links), dict[str, object]()
        self._axes = dict[str, Any]((key, source[key]) for key in _OF_PACKETS if key in source)
        if "frequency" in source and np.size(source["frequency"]) != 2:
            self._axes["frequency"] = source["frequency"]
        source |= {key: key for key in self._axes} | {"path": SOURCE}
        if not {"frequency", "sample_rate", "center_frequency"} & {*source}:
            source.setdefault("kind", "ranges")
        self.ranging = source.get("kind") == "ranges"
        self.interval = source.pop("interval", None)
        ends, own = (*scene.names, DEVICE_NAME), parts.pop("link")
        links: list[dict[str, Any]] = [{"from": ends[a], "to": ends[b]} for a, b in scene.links]
        for index, link in enumerate(links):
            link |= {} if self.ranging else {"channel": index + 1}
            link |= {key: self._of_link(key, own[key], index, scene) for key in own}
        table = parts.pop("") | {name: part for name, part in parts.items() if part}
        table["anchors"] = dict(zip(scene.names, scene.anchors.tolist(), strict=True))
        table |= {"sources": {SOURCE: source}, "links": links}
        self.campaign = checked_campaign(_plain(table))
        given = {name: self.sounding(name, array) for name, array in self._recordings.items()}
        self.sources = Sources(self.campaign, Path(), given=given)

    def _of_link(self, key: str, value: Any, index: int, scene: Scene) -> Any:
        """Return one link's share of a keyword, which may have an entry for each."""
        listed = isinstance(value, list | tuple) or np.ndim(value) > 0
        if key in ("background", "calibration") and listed and _is_array(value):
            if key == "background" and scene.active[index]:  # An empty room has no device.
                return None
            value = {"path": value}
        elif listed:
            if len(value) != self._links:
                raise InputError(
                    f"{key} has {len(value)} entries, but there are {self._links} links"
                )
            value = value[index]
        if isinstance(value, Mapping) and _is_array(value.get("path")):
            self._recordings[key] = value["path"]
            return {**value, "path": key}
        return value

    def samples(self, name: str, value: object, *steps: int | str) -> Samples:
        """Return raw snapshots as an array (*steps, L, N). A lone link may lack its axis."""
        kind = complex if _is_array(value) and np.iscomplexobj(np.asarray(value)) else float
        shapes = [(*steps, self._links, "N"), (*steps, "N")][: 1 + (self._links == 1)]
        array = checked(name, value, kind, *shapes, finite=False)
        if not array.size:
            raise InputError(f"{name} has shape {array.shape}, and so holds no samples")
        return array.reshape(*array.shape[: len(steps)], self._links, -1)

    def sounding(self, name: str, value: Any, time: Floats | None = None) -> Sounding:
        """Return snapshots (T, L, N), or one (L, N), as if they had been read from a file."""
        if self.ranging:
            raise InputError(f"{name} needs signals; give their `frequency` or `sample_rate`")
        single = time is None and _is_array(value) and np.shape(value)[:-1] == (self._links,)
        array = self.samples(name, value)[None] if single else self.samples(name, value, "T")
        variables = [Variable.of(name, array)]
        stated: dict[str, object] = {"variable": name, "axes": _AXES}
        if "frequency" in self._axes:
            hertz = checked("frequency", self._axes["frequency"], float, ("N",))
            if len(hertz) != array.shape[-1]:
                raise InputError(
                    f"frequency has {len(hertz)} values, but {name} has {array.shape[-1]} samples"
                )
            if np.abs(hertz).max() < _LOWEST_FREQUENCY:
                raise InputError(f"frequency ends at {hertz.max():g}; give it in Hz")
            variables.append(Variable.of("frequency", hertz, "hz"))
        for key in self._axes.keys() & _OF_PACKETS:
            if name == SOURCE:
                values = checked(key, self._axes[key], float, array.shape[:2], finite=False)
                variables.append(Variable.of(key, values))
            else:
                stated[key] = None
        settings = self.campaign.sources[SOURCE].model_copy(update=stated)
        return replace(open_variables(Path(name), variables, settings, Path()), time=time)


def _scene(keywords: Mapping[str, Any]) -> Scene:
    for key, example in (("anchors", "[[0, 0], [5, 0]]"), ("links", "[(-1, 0), (0, 1)]")):
        if key not in keywords:
            raise InputError(f"{key} is missing; give it as in {key}={example}")
    anchors, links, names = keywords["anchors"], keywords["links"], keywords.get("names", ())
    if isinstance(anchors, Mapping):
        names, anchors = tuple(anchors), [*anchors.values()]
    if names and isinstance(links, list | tuple):
        index = {name: place for place, name in enumerate(names)} | {DEVICE_NAME: DEVICE}
        links = [
            [index.get(end, end) for end in ends] if np.iterable(ends) else ends for ends in links
        ]
    return Scene(anchors, links, names=names)


def _is_array(value: object) -> bool:
    try:
        return np.ndim(array := np.asarray(value)) > 0 and array.dtype.kind in "iufc"
    except ValueError:
        return False


def _plain(value: Any) -> Any:
    """Return a value as a settings file would hold it: without NumPy's types, tuples or None."""
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


@contextmanager
def in_keywords() -> Iterator[None]:
    """Reword a refusal that speaks of a campaign file, so that it names the keyword."""
    try:
        yield
    except InputError as error:
        message = _SECTION.sub("", str(error))
        message = re.sub(r"links\[(\d+)\]\.(\w+)", lambda m: f"{m[2]} of links[{m[1]}]", message)
        message = re.sub(r"links\[(\d+)\]", lambda m: f"links[{int(m[1]) - 1}]", message)
        message = re.sub(r"the source an? ", "", message.replace("the file", "the call"))
        raise InputError(message) from error
