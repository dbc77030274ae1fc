"""A campaign whose keys are keywords, and whose one source is an array."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from channel import DEVICE, SPEED_OF_LIGHT, InputError, Scene
from channel.arrays import Floats, checked
from channel.errors import suggest
from measurements.campaign.feeds import Sources
from measurements.campaign.lanes import OF_PACKETS, Snapshot
from measurements.campaign.settings import DEVICE_NAME, BandSettings, Campaign, SceneSettings
from measurements.processing.spectra import Spectra
from measurements.sounders import Sounding
from measurements.sounders.reader import open_variables
from measurements.sounders.sounding import Samples
from measurements.sounders.variables import Variable

SOURCE = "h"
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
_AT_ZERO = 0.25  # Of the strongest path's amplitude; a first path is seldom weaker for long.
_LOOKED_AT = 16  # Snapshots.


class Setup(Sources):
    """What `from_arrays` and `Live` are told. Without a rate or frequencies, `h` holds ranges."""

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
        self._axes = dict[str, Any]((key, source[key]) for key in OF_PACKETS if key in source)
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
        super().__init__(Campaign.of(_plain(table)), Path())
        for name, array in self._recordings.items():
            self.soundings[SOURCE, name, None] = self.as_sounding(name, array)
        self._opened: tuple[Samples, Sounding] | None = None

    def _of_link(self, key: str, value: Any, index: int, scene: Scene) -> Any:
        """Return one link's share of a keyword, which may have an entry for each."""
        if key in ("background", "calibration") and _is_array(value):
            if key == "background" and scene.active[index]:  # An empty room has no device.
                return None
            value = {"path": value}
        elif isinstance(value, list | tuple) or np.ndim(value):
            if (count := len(value)) != self._links:
                raise InputError(f"{key} has {count} entries, but there are {self._links} links")
            value = value[index]
        if isinstance(value, Mapping) and _is_array(value.get("path")):
            shared = self._recordings.get(key, value["path"]) is value["path"]
            name = key if shared else f"{key}[{index}]"
            self._recordings[name] = value["path"]
            return {**value, "path": name}
        return value

    def samples(self, name: str, value: object, *steps: int | str) -> Samples:
        """Return raw snapshots as an array (*steps, L, N). A lone link may lack its axis."""
        kind = complex if _is_array(value) and np.iscomplexobj(np.asarray(value)) else float
        shapes = [(*steps, self._links, "N"), (*steps, "N")][: 1 + (self._links == 1)]
        array = checked(name, value, kind, *shapes, finite=False)
        if not array.size:
            raise InputError(f"{name} has shape {array.shape}, and so holds no samples")
        return array.reshape(*array.shape[: len(steps)], self._links, -1)

    def as_sounding(self, name: str, value: Any) -> Sounding:
        """Return snapshots (T, L, N), or one (L, N), as if they had been read from a file."""
        if self.ranging:
            raise InputError(f"{name} needs signals; give their `frequency` or `sample_rate`")
        single = _is_array(value) and np.shape(value)[:-1] == (self._links,)
        array = self.samples(name, value)[None] if single else self.samples(name, value, "T")
        variables = [Variable.of(name, array)]
        stated: dict[str, object] = {"variable": name, "axes": ["snapshot", "channel", "sample"]}
        if "frequency" in self._axes:
            hertz = checked("frequency", self._axes["frequency"], float, ("N",))
            if len(hertz) != array.shape[-1]:
                raise InputError(
                    f"frequency has {len(hertz)} values, but {name} has {array.shape[-1]} samples"
                )
            if np.abs(hertz).max() < _LOWEST_FREQUENCY:
                raise InputError(f"frequency ends at {hertz.max():g}; give it in Hz")
            variables.append(Variable.of("frequency", hertz, "hz"))
        for key in self._axes.keys() & OF_PACKETS:
            if name == SOURCE:
                values = checked(key, self._axes[key], float, array.shape[:2], finite=False)
                variables.append(Variable.of(key, values))
            else:
                stated[key] = None
        settings = self.campaign.sources[SOURCE].model_copy(update=stated)
        return open_variables(Path(name), variables, settings, Path())

    def step(self, h: Any, packet: Mapping[str, object]) -> dict[str, Snapshot]:
        """Return `h` (L, N) by its source's name. It may be None, or a list with None in it."""
        if isinstance(h, list | tuple):
            shapes = [np.shape(each) for each in h if each is not None]
            h = [np.full(shapes[0], np.nan) if e is None else e for e in h] if shapes else None
        if h is None or not np.isfinite(samples := self.samples(SOURCE, h)).any():
            return {}
        stated: dict[str, Any] = {}
        for key, values in packet.items():
            if key not in OF_PACKETS:
                raise InputError(f"a step has no keyword {key!r}")
            stated[key] = checked(key, values, float, (self._links,), finite=False)[None]
        place, sounding = self._opened or (np.zeros(0), None)
        if not sounding or (place.shape[1:], place.dtype) != (samples.shape, samples.dtype):
            sounding = self.as_sounding(SOURCE, place := samples[None].copy())
            self.check_first_paths(replace(sounding, **stated))
            self._opened = place, sounding
        place[0] = samples  # In an earlier step's place, it is read as that was.
        return {SOURCE: (replace(sounding, **stated), 0)}

    def check_first_paths(self, sounding: Sounding) -> None:
        """Refuse snapshots that were each moved to begin with their first path."""
        at_zero = []
        for index, link in enumerate(self.campaign.links):
            spectra = Spectra.of(sounding, index)
            resolved = link.active or self.direct(index) > SPEED_OF_LIGHT / np.ptp(spectra.occupied)
            placed = link.offset is not None or link.calibration or sounding.first_path is not None
            if resolved and not placed and len(spectra.usable):
                magnitude = np.abs(fft.ifft(spectra.sample(_LOOKED_AT) * spectra.window))
                peaks = magnitude[:, 0] > np.maximum(magnitude[:, 1], magnitude[:, -1])
                clear = np.maximum(_AT_ZERO * magnitude.max(1), np.median(magnitude, 1) / _AT_ZERO)
                at_zero.append(np.mean(peaks & (magnitude[:, 0] > clear)) > 1 / 2)
        if 2 * sum(at_zero) > len(at_zero):
            raise InputError(
                "the first paths lie at zero delay, so the delays were normalised and their "
                "lengths are lost. In Sionna, call cir() or cfr() with normalize_delays=False; "
                'otherwise give `offset`, which between two anchors may be "direct"'
            )


def checked_ranges(values: object, *shape: int | str) -> Floats:
    """Return ranges of this shape, with NaN for None."""
    if isinstance(values, list | tuple):
        values = [np.nan if value is None else value for value in values]
    try:
        return checked(SOURCE, values, float, shape, finite=False)
    except InputError as error:
        raise InputError(
            f"{error} to be ranges; for spectra give `frequency`, and for impulse responses "
            "`sample_rate` and `center_frequency`"
        ) from None


def _scene(keywords: Mapping[str, Any]) -> Scene:
    for key, example in (("anchors", "[[0, 0], [5, 0]]"), ("links", "[(-1, 0), (0, 1)]")):
        if key not in keywords:
            raise InputError(f"{key} is missing; give it as in {key}={example}")
    anchors, links, names = keywords["anchors"], keywords["links"], keywords.get("names", ())
    if isinstance(anchors, Mapping):
        names, anchors = tuple(anchors), [*anchors.values()]
    if np.size(names) and isinstance(links, list | tuple):
        index = {name: place for place, name in enumerate(names)} | {DEVICE_NAME: DEVICE}
        links = [
            [index.get(end, end) for end in ends] if np.iterable(ends) else ends for ends in links
        ]
    scene = Scene(anchors, links, names=names)
    if len(set(scene.names)) < len(scene.names):
        raise InputError("names holds one twice; give each anchor its own")
    return scene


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
