"""The campaign file. docs/campaign.md explains each key."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    ValidationInfo,
    field_validator,
    model_validator,
)

from channel.arrays import Booleans, Integers
from channel.errors import suggest
from channel.floor_plan import FloorPlan
from channel.scenario import Point, Position, RoomSettings
from channel.settings import Hertz, Settings
from measurements.formats.columns import Column
from measurements.formats.toml import validate
from measurements.logs import PositionSettings, RangeSettings
from measurements.mocap.truth import Names, TruthSettings
from measurements.sounders.settings import Channel, SourceSettings

DEVICE_NAME = "device"
_MAX_LINKS = 4096
_ROUNDING = 1e-9  # s
_OF_RANGES = {"anchor", "reference", "distance", "sign", "time_format", "pattern"}

Background = Literal["median", "running", "none"]


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError(f"in [{pair[0]:g}, {pair[1]:g}], put the smaller number first")
    return pair


Steps = Annotated[tuple[PositiveInt, PositiveInt], AfterValidator(_ordered)]
Lengths = Annotated[tuple[float, float], AfterValidator(_ordered)]


class SceneSettings(RoomSettings):
    """The `[scene]` section."""

    # None stands for what is usual, where a scenario has 0.
    anchor_deviation: NonNegativeFloat | None = None  # type: ignore[assignment]
    offset_deviation: NonNegativeFloat | None = None  # type: ignore[assignment]
    walls: tuple[Point, ...] | None = None
    inner_walls: tuple[tuple[Point, Point], ...] | None = None

    @field_validator("inner_walls", mode="before")
    @classmethod
    def _only_their_ends(cls, walls: Any) -> Any:
        """Accept a scenario's inner walls, of which only the simulator needs more."""
        listed = isinstance(walls, list | tuple)
        return [w.get("ends") if isinstance(w, dict) else w for w in walls] if listed else walls

    @field_validator("walls", "inner_walls")
    @classmethod
    def _check_plan(cls, value: object, info: ValidationInfo) -> object:
        plan = info.data | {str(info.field_name): value}
        if plan.get("walls"):
            FloorPlan.of(plan["walls"], plan.get("inner_walls"))
        elif value and "walls" in plan:
            raise ValueError("they stand within `walls`; give those too")
        return value or None


class Source(RangeSettings, SourceSettings):
    """One `[sources.NAME]` section: signals, or a table of the stated `kind`."""

    kind: Literal["ranges", "detections"] | None = None

    @property
    def start(self) -> float | None:
        """s, when it begins; None if that follows from the times in its files."""
        return 0.0 if self.start_time is None and self.interval else self.start_time

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        if self.kind == "ranges":
            known = {*RangeSettings.model_fields, "path", "kind", "start_time", "threshold"}
            for key in sorted(given - known):
                cure = "name their column as `distance`" if key == "range" else "remove it"
                raise ValueError(f"`{key}` does not apply to ranges; {cure}")
        elif self.kind is None:
            for key in sorted(given & _OF_RANGES):
                raise ValueError(f'`{key}` belongs to a log of ranges; add kind = "ranges"')
            if not isinstance(self.time, str | None):
                raise ValueError('`time` must be a name; for a log of ranges, add kind = "ranges"')
        return self


class TruthSection(PositionSettings, TruthSettings):
    """The `[truth]` section: a Qualisys export, or a plain table."""

    clock_offset: float | None = None

    @model_validator(mode="after")
    def _check_clock(self) -> Self:
        if self.clock_offset is not None and "time_offset" in self.model_fields_set:
            raise ValueError("`clock_offset` and `time_offset` both relate the clocks; keep one")
        return self


class BandSettings(Settings):
    """The `[band]` section."""

    carrier: Hertz | None = None
    bandwidth: Hertz | None = None
    rolloff: float = Field(0.6, ge=0, le=1)
    max_distance: float = Field(30.0, gt=0, le=1e4)
    pulse: Literal["measured", "flat"] = "measured"
    noise: Literal["measured", "white"] = "measured"

    @property
    def reach(self) -> float | None:
        """`max_distance` if it is stated. Without it, a table's window covers the scene."""
        return self.max_distance if "max_distance" in self.model_fields_set else None


class TimeSettings(Settings):
    """The `[time]` section: the steps to keep, in seconds from the first snapshot."""

    start: NonNegativeFloat = 0.0
    stop: PositiveFloat | None = None


class Recording(Settings):
    """Another recording of a link, read with the settings of the link's source."""

    path: str | tuple[str, ...] | None = None
    variable: str | None = None
    channel: Channel | None = None
    snapshots: Steps | None = None


class Reference(Recording):
    """Where to find a static path, and how long it really is."""

    distance: float | None = Field(None, ge=0)
    search: Lengths | None = None


class Calibration(Reference):
    """A path whose shape, `gate` metres to each side, is the system's response."""

    gate: PositiveFloat = 1.0


class LinkSettings(Settings):
    """One `[[links]]` section."""

    sender: str = Field(alias="from")
    receiver: str = Field(alias="to")
    source: str | None = None
    channel: Channel | None = None
    column: Column | None = None
    id: int | str | None = None
    offset: float | Reference | None = None
    calibration: Calibration | None = None
    background: Background | Recording | None = None
    background_window: PositiveFloat = 5.0
    blocked: tuple[Steps, ...] = ()

    @property
    def active(self) -> bool:
        return self.sender.casefold() == DEVICE_NAME

    @property
    def learns(self) -> bool:
        """Whether it is between anchors, and takes its background from the walk itself."""
        return not self.active and self.background in (None, "median", "running")

    @field_validator("offset", "calibration", "background", mode="before")
    @classmethod
    def _expand_shorthand(cls, value: object, info: ValidationInfo) -> object:
        """Turn "direct" and a bare path into the tables that they stand for."""
        if not isinstance(value, str):
            return value
        word = value.strip().lower()
        if info.field_name == "background":
            if word in get_args(Background):
                return word
            if word.isalpha() and (hint := suggest(word, get_args(Background))).startswith("did"):
                raise ValueError(f"there is no background {value!r}; {hint}")
        elif word == "direct":
            return {}
        return value if info.field_name == "offset" else {"path": value}

    @model_validator(mode="after")
    def _check_offset(self) -> Self:
        if self.active and isinstance(self.offset, Reference) and self.offset.distance is None:
            raise ValueError(
                "the device has no fixed direct path; give `offset` in metres, or with the "
                "distance at which it rested: offset = {distance = 2.0, snapshots = [1, 10]}"
            )
        if self.calibration and self.calibration.distance is not None and self.offset is not None:
            raise ValueError("`offset` and `calibration.distance` both set the offset; keep one")
        return self


class Campaign(Settings):
    """A whole campaign file."""

    note: str | None = None
    simulated: bool = False
    anchors: dict[str, Position | Names] = Field(min_length=1)
    scene: SceneSettings = SceneSettings()
    band: BandSettings = BandSettings()
    time: TimeSettings | None = None
    sources: dict[str, Source] = Field(min_length=1)
    links: tuple[LinkSettings, ...] = Field(min_length=1, max_length=_MAX_LINKS)
    truth: TruthSection | None = None

    @staticmethod
    def of(table: Mapping[str, Any], bandwidth: float | None = None) -> "Campaign":
        """Return the campaign in `table`, with another `bandwidth` in Hz if one is given."""
        campaign = validate(Campaign, table)
        if bandwidth is None:
            return campaign
        band = campaign.band.model_dump(exclude_unset=True) | {"bandwidth": bandwidth}
        return campaign.model_copy(update={"band": validate(BandSettings, band)})

    def record(self) -> dict[str, Any]:
        """Return its keys, ready for JSON."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def source_of(self, link: LinkSettings) -> str:
        """Return the name of a link's source, which it may leave out if there is only one."""
        return link.source or next(iter(self.sources))

    def links_of(self, name: str) -> dict[int, LinkSettings]:
        """Return a source's links by their indices."""
        return {i: link for i, link in enumerate(self.links) if self.source_of(link) == name}

    @property
    def used(self) -> dict[str, Source]:
        """The sources that have links, in the order of those."""
        return {name: self.sources[name] for name in map(self.source_of, self.links)}

    @property
    def first_source(self) -> Source:
        return self.sources[self.source_of(self.links[0])]

    @property
    def span(self) -> tuple[float, float]:
        """The times, in seconds, between which steps are kept."""
        time = self.time or TimeSettings()
        return time.start - _ROUNDING, (time.stop or np.inf) + _ROUNDING

    def unblocked(self, steps: Integers) -> Booleans:
        """Tell (n, L) which links are not `blocked` at the `steps` (n,), counted from 0."""
        unblocked = np.ones((len(steps), len(self.links)), bool)
        for index, link in enumerate(self.links):
            for first, last in link.blocked:
                unblocked[(first - 1 <= steps) & (steps < last), index] = False
        return unblocked

    @model_validator(mode="before")
    @classmethod
    def _take_the_room(cls, table: Any) -> Any:
        """Accept the floor plan under `[room]`, where a scenario has it."""
        if not isinstance(table, dict) or not isinstance(room := table.get("room"), dict):
            return table
        scene = dict(table.get("scene", {}))
        for key in room:
            if key not in ("walls", "inner_walls") or key in scene:
                raise ValueError(f"room.{key}: a campaign takes only the walls here, and only once")
        return {key: table[key] for key in table if key != "room"} | {"scene": scene | room}

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if any(name.casefold() == DEVICE_NAME for name in self.anchors):
            raise ValueError(f"anchors: {DEVICE_NAME!r} stands for the carried device; rename it")
        for number, link in enumerate(self.links, 1):
            if link.source is None and len(self.sources) > 1:
                raise ValueError(f"the key 'links[{number}].source' is missing; add it")
            source, ends = self.source_of(link), [*self.anchors, DEVICE_NAME]
            for key, kind, name, known in (
                ("from", "anchor", DEVICE_NAME if link.active else link.sender, ends),
                ("to", "anchor", link.receiver, [*self.anchors]),
                ("source", "source", source, [*self.sources]),
            ):
                if name not in known:
                    hint = suggest(name, known)
                    raise ValueError(f"links[{number}].{key}: there is no {kind} {name!r}; {hint}")
            log = self.sources[source]
            if (link.column or link.id is not None) and log.kind != "ranges":
                raise ValueError(
                    f"links[{number}]: `column` and `id` belong to a log of ranges; "
                    f'add kind = "ranges" to sources.{source}'
                )
            if log.kind == "ranges" and log.interval and not (log.pattern or link.column):
                raise ValueError(
                    f"sources.{source}: `interval` does not apply to ranges with a row each, "
                    "which need a column of times"
                )
        return self

    @model_validator(mode="after")
    def _free_the_clock(self) -> Self:
        """Range differences are what a free clock leaves."""
        for name, source in self.sources.items():
            if source.reference and self.scene.device_clock != "free":
                if "device_clock" in self.scene.model_fields_set:
                    raise ValueError(f'sources.{name}.reference needs scene.device_clock = "free"')
                vars(self)["scene"] = self.scene.model_copy(update={"device_clock": "free"})
        return self
