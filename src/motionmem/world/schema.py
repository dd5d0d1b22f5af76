"""Checks plain data against a pydantic model, and words what is wrong for the person who wrote the file."""

import reprlib
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ValidationError

from motionmem.errors import InputError, suggest

Model = TypeVar("Model", bound=BaseModel)

_SHOWN = 3


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, but is {str(value).lower()}")
    return value


Number = Annotated[float, BeforeValidator(_not_boolean)]


def without_blanks(model_class: type[BaseModel], data: Any) -> Any:
    """Return a block without its known keys that have no value, so that they count as absent."""
    if isinstance(data, dict) and any(value is None for value in data.values()):
        return {key: value for key, value in data.items() if value is not None or key not in model_class.model_fields}
    return data


def parse(model_class: type[Model], data: Any, path: str | PathLike[str]) -> Model:
    """Validate `data`, or raise one InputError that names `path`, the field, and the key that a typo may stand for."""
    try:
        return model_class.model_validate(data)
    except ValidationError as error:
        located = [(_locate(data, each), each) for each in error.errors(include_url=False)[:200]]
    # A mistyped key comes first, as it also explains a missing one. Of a union's branches, the deepest fits best.
    located.sort(key=lambda pair: (pair[1]["type"] != "extra_forbidden", pair[1]["type"].endswith("_type")))
    places = [place for place, _ in located]
    problems: dict[tuple[str | int, ...], str] = {}
    for place, each in located:
        if not any(len(other) > len(place) and other[: len(place)] == place for other in places):
            problems.setdefault(place, _word(model_class, place, each))
    more = f" And {len(problems) - _SHOWN} more." if len(problems) > _SHOWN else ""
    raise InputError(f"{path}: {' '.join(list(problems.values())[:_SHOWN])}{more}")


def _locate(data: Any, error: Mapping[str, Any]) -> tuple[str | int, ...]:
    """Return the keys and indices that lead to the fault, without pydantic's labels for a union's branches."""
    missing = error["type"] == "missing"
    place = []
    for step in error["loc"][:-1] if missing else error["loc"]:
        in_list = isinstance(data, list | tuple) and isinstance(step, int) and step < len(data)
        if in_list or (isinstance(data, Mapping) and step in data):
            data = data[step]
            place.append(step)
    return (*place, error["loc"][-1]) if missing else tuple(place)


def _word(model_class: type[BaseModel], place: Sequence[str | int], error: Mapping[str, Any]) -> str:
    field = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).lstrip(".")
    kind = error["type"]
    subject = f"'{field}'" if field else "The file"
    if kind == "extra_forbidden":
        return f"{subject} is not a known key. {suggest(str(error['loc'][-1]), _keys(model_class, error['loc'][:-1]))}"
    if kind == "missing":
        return f"{subject} is missing."
    if kind in ("value_error", "assertion_error"):
        message = error["msg"].removeprefix("Value error, ").rstrip(".")
        return f"{subject}: {message}{'' if message.endswith('?') else '.'}" if field else f"{message}."
    wanted = error["msg"].replace("Input should", "should", 1).split(", unable to")[0]
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        wanted = "should be a block of 'key: value' lines"
    elif kind in ("tuple_type", "list_type"):
        wanted = "should be a list"
    elif kind == "path_type":
        wanted = "should be a path"
    elif kind in ("too_short", "too_long"):
        bound = error["ctx"].get("min_length", error["ctx"].get("max_length"))
        wanted = f"should have at {'least' if kind == 'too_short' else 'most'} {bound} values"
    elif not wanted.startswith("should"):
        wanted = f"is wrong ({wanted})"
    return f"{subject} {wanted}, but is {'empty' if error['input'] is None else reprlib.repr(error['input'])}."


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)


def _keys(model_class: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    """Return the keys that the block at `location` accepts."""
    models = [model_class]
    for step in location:
        fields = [field for m in models for name, field in m.model_fields.items() if step == (field.alias or name)]
        inner = [model for field in fields for model in _models(field.annotation)]
        models = inner or [model for model in models if model.__name__ == step] or models
    return list({field.alias or name: None for model in models for name, field in model.model_fields.items()})
