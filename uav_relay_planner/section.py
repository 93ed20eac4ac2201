"""The base and the field types of everything that a scenario file holds."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

MAX_COORDINATE_M = 1e7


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


def _on_the_ground(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) not in (2, 3):
        raise ValueError(f"expected [east, north, up] in metres, got {len(value)} numbers")
    return (*value, 0.0) if isinstance(value, list | tuple) and len(value) == 2 else value


def _printable(value: str) -> str:
    if not value.isprintable() or value != value.strip():
        raise ValueError("an id holds no control characters, and no spaces at its ends")
    return value


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0, le=1e15)]
NonNegative = Annotated[Number, Field(ge=0, le=1e15)]
Metres = Annotated[Number, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Position = Annotated[tuple[Metres, Metres, Metres], BeforeValidator(_on_the_ground)]
Ring = Annotated[tuple[tuple[Metres, Metres], ...], Field(min_length=3)]
Id = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable)]
