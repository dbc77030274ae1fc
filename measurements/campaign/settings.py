"""The campaign file. docs/campaign.md explains each key."""

from typing import Annotated, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    ValidationInfo,
    field_validator,
    model_validator,
)

from channel.errors import suggest
from channel.scenario import Position, RoomSettings
from channel.settings import Hertz, Settings
from measurements.mocap.truth import Names, TruthSettings
from measurements.sounders.settings import Channel, SourceSettings

DEVICE_NAME = "device"
_MAX_LINKS = 4096

Background = Literal["median", "running", "none"]


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError(f"in [{pair[0]:g}, {pair[1]:g}], put the smaller number first")
    return pair


Steps = Annotated[tuple[PositiveInt, PositiveInt], AfterValidator(_ordered)]
Lengths = Annotated[tuple[float, float], AfterValidator(_ordered)]


class BandSettings(Settings):
    """The `[band]` section."""

    carrier: Hertz | None = None
    bandwidth: Hertz | None = None
    rolloff: float = Field(0.6, ge=0, le=1)
    max_distance: float = Field(30.0, gt=0, le=1e4)
    pulse: Literal["measured", "flat"] = "measured"
    noise: Literal["measured", "white"] = "measured"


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
    offset: float | Reference | None = None
    calibration: Calibration | None = None
    background: Background | Recording | None = None
    background_window: PositiveFloat = 5.0
    blocked: tuple[Steps, ...] = ()

    @property
    def active(self) -> bool:
        return self.sender.casefold() == DEVICE_NAME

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
    scene: RoomSettings = RoomSettings()
    band: BandSettings = BandSettings()
    sources: dict[str, SourceSettings] = Field(min_length=1)
    links: tuple[LinkSettings, ...] = Field(min_length=1, max_length=_MAX_LINKS)
    truth: TruthSettings | None = None

    def source_of(self, link: LinkSettings) -> str:
        """Return the name of a link's source, which it may leave out if there is only one."""
        return link.source or next(iter(self.sources))

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if any(name.casefold() == DEVICE_NAME for name in self.anchors):
            raise ValueError(f"anchors: {DEVICE_NAME!r} stands for the carried device; rename it")
        for number, link in enumerate(self.links, 1):
            if link.source is None and len(self.sources) > 1:
                raise ValueError(f"the key 'links[{number}].source' is missing; add it")
            for key, kind, name, known in (
                ("from", "anchor", link.sender, [*self.anchors, DEVICE_NAME]),
                ("to", "anchor", link.receiver, [*self.anchors]),
                ("source", "source", self.source_of(link), [*self.sources]),
            ):
                if name not in known and not (key == "from" and link.active):
                    raise ValueError(
                        f"links[{number}].{key}: there is no {kind} {name!r}; "
                        + suggest(name, known)
                    )
        return self
