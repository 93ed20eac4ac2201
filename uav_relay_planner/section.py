"""The base and the field types of everything that a scenario file holds."""

import unicodedata
from typing import Annotated, Any, Protocol

from pydantic import (
    AfterValidator,
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
)

from uav_relay_planner.angles import parse_degrees
from uav_relay_planner.errors import suggest

MAX_COORDINATE_M = 1e7
_PASTED = str.maketrans("\xa0\u2007\u2009\u202f", "    ", "\u200b\ufeff\xad")  # unseen in text from a web page


class Section(BaseModel):
    """Immutable settings that refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        populate_by_name=True,
        use_attribute_docstrings=True,
    )


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not yes or no")
    return value


def _printable(value: str) -> str:
    value = value.translate(_PASTED)
    if not value.isprintable() or value != value.strip():
        raise ValueError("an id holds no control characters, and no spaces at its ends")
    return unicodedata.normalize("NFC", value)  # macOS keeps an accent apart from its letter


def _angle(hemispheres: str) -> BeforeValidator:
    def read(value: Any) -> Any:
        try:
            return parse_degrees(value, hemispheres) if isinstance(value, str) else value
        except ValueError as error:
            raise ValueError(f"{value[:40]!r} {error}") from None

    return BeforeValidator(read)


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0, le=1e15)]
NonNegative = Annotated[Number, Field(ge=0, le=1e15)]
Metres = Annotated[Number, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Latitude = Annotated[Number, Field(ge=-90, le=90), _angle("NS")]
Longitude = Annotated[Number, Field(ge=-180, le=180), _angle("EW")]
Id = Annotated[
    str, Field(min_length=1, max_length=200), AfterValidator(_printable), WithJsonSchema({"type": ["string", "number"]})
]


class Geodetic(Section):
    """A place in degrees (WGS 84), which may stand wherever a position or a corner does."""

    latitude: Latitude = Field(validation_alias=AliasChoices("latitude", "lat"))
    """Degrees north. Also written `lat`."""
    longitude: Longitude = Field(validation_alias=AliasChoices("longitude", "lon"))
    """Degrees east. Also written `lon`."""
    height_m: Metres = 0.0
    """Above the ground."""


class Site(Protocol):
    """The validation context that brings the places in a file into the map frame."""

    uses_metres: bool

    def to_local(self, latitude: float, longitude: float) -> tuple[float, float]: ...

    def ground_m(self, east_m: float, north_m: float) -> float: ...


def _in_metres(value: Any, site: Site | None) -> Any:
    if not isinstance(value, dict):
        if site:
            site.uses_metres = True
        return value
    for key in value.keys() - {"lat", "lon", *Geodetic.model_fields}:
        mend = "write height_m, above the ground" if str(key).startswith("alt") else suggest(key, Geodetic.model_fields)
        raise ValueError(f"unknown key '{key}' in a place, which is a list in metres or has degrees; {mend}")
    try:
        place = Geodetic.model_validate(value)
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{first['loc'][0]}: {first.get('ctx', {}).get('error') or first['msg'].lower()}") from None
    if site is None:
        raise ValueError("latitude and longitude are read from scenario files only; give metres east and north")
    return (*site.to_local(place.latitude, place.longitude), place.height_m)


def _position(value: Any, info: ValidationInfo) -> Any:
    value = _in_metres(value, info.context)
    if isinstance(value, list | tuple) and len(value) not in (2, 3):
        raise ValueError(f"expected [east, north, up] in metres, got {len(value)} numbers")
    return (*value, 0.0) if isinstance(value, list | tuple) and len(value) == 2 else value


def _above_the_ground(value: tuple[float, float, float], info: ValidationInfo) -> tuple[float, float, float]:
    east, north, up = value
    return (east, north, up + info.context.ground_m(east, north)) if info.context else value


def _corner(value: Any, info: ValidationInfo) -> Any:
    corner = _in_metres(value, info.context)
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError(f"expected a corner as [east, north] in metres, got {len(value)} numbers")
    return corner[:2] if isinstance(value, dict) else corner


def _area(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, list | tuple):
        return value
    if len(value) == 2 and all(isinstance(corner, dict) for corner in value):
        (x0, y0), (x1, y1) = (_corner(corner, info) for corner in value)
        return min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)
    if len(value) != 4:
        raise ValueError("expected [x0, y0, x1, y1] in metres, or two opposite corners as {latitude, longitude}")
    return _in_metres(value, info.context)


def _ordered(area: tuple[float, ...]) -> tuple[float, ...]:
    if not (area[0] < area[2] and area[1] < area[3]):
        raise ValueError("expected [x0, y0, x1, y1] with x0 < x1 and y0 < y1")
    return area


def _list_of(item: dict[str, Any], least: int, most: int) -> dict[str, Any]:
    return {"type": "array", "items": item, "minItems": least, "maxItems": most}


def _in_a_file(*forms: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": list(forms)})


_NUMBER, _PLACE = {"type": "number"}, {"x-place": True}
Position = Annotated[
    tuple[Metres, Metres, Metres],
    BeforeValidator(_position),
    AfterValidator(_above_the_ground),
    _in_a_file(_list_of(_NUMBER, 2, 3), _PLACE),
]
Corner = Annotated[tuple[Metres, Metres], BeforeValidator(_corner), _in_a_file(_list_of(_NUMBER, 2, 2), _PLACE)]
Area = Annotated[
    tuple[Metres, Metres, Metres, Metres],
    BeforeValidator(_area),
    AfterValidator(_ordered),
    _in_a_file(_list_of(_NUMBER, 4, 4), _list_of(_PLACE, 2, 2)),
]
Ring = Annotated[tuple[Corner, ...], Field(min_length=3)]
