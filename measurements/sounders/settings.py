"""What a campaign may say about a source, where the file itself does not."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, model_validator

from channel.settings import Hertz, parse_hertz
from measurements.formats.columns import TableSettings

Axis = Literal["snapshot", "channel", "sample", "iq"]
Channel = PositiveInt | str
_SignedHertz = Annotated[float, BeforeValidator(parse_hertz)]


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _as_order(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.isdecimal() else value


class SourceSettings(TableSettings):
    """One `[sources.NAME]` section. docs/campaign.md explains each key."""

    path: Annotated[tuple[str, ...], BeforeValidator(_as_list), Field(min_length=1)]
    variable: str | None = None
    channel: Channel | None = None
    axes: tuple[Axis, ...] | None = None
    sample_rate: Hertz | None = None
    center_frequency: Hertz | None = None
    first_delay: float | None = None
    frequency: str | tuple[_SignedHertz, _SignedHertz] | None = None
    periodic: bool | None = None
    sequence: Annotated[
        Literal[9, 12, 15] | str | tuple[float, ...], BeforeValidator(_as_order)
    ] = "auto"
    interval: PositiveFloat | None = None
    time: str | None = None
    start_time: float | None = None
    first_path: str | None = None
    range: str | None = None
    drift: bool | Literal["auto"] = "auto"
    threshold: PositiveFloat | None = None

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        for one, other in (("sample_rate", "frequency"), ("interval", "time")):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise ValueError(f"give `{one}` or `{other}`, not both")
        if self.axes and (len(set(self.axes)) < len(self.axes) or "sample" not in self.axes):
            raise ValueError("`axes` must name 'sample', and no axis twice")
        return self
