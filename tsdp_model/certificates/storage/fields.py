"""Checked access to parsed JSON, with errors that name the field."""

from typing import Any

from ...modeling.expansion import brief


def members(value: Any, what: str, *keys: str) -> list[Any]:
    """The values of an object that has exactly these keys."""
    if not isinstance(value, dict) or set(value) != set(keys):
        raise ValueError(f"{what} must be an object with exactly the keys {', '.join(keys)}")
    return [value[key] for key in keys]


def items(value: Any, what: str, length: int | None = None) -> list[Any]:
    if not isinstance(value, list) or length not in (None, len(value)):
        raise ValueError(f"{what} must be a list" + ("" if length is None else f" of length {length}"))
    return value


def index(value: Any, what: str, end: int) -> int:
    if type(value) is not int or not 0 <= value < end:
        raise ValueError(f"{what} is {brief(value)}, but must be a whole number, at least 0 and below {end}")
    return value


def choice(value: Any, what: str, *allowed: str | None) -> Any:
    if value not in allowed:
        raise ValueError(f"{what} is {brief(value)}, but must be one of {', '.join(map(str, allowed))}")
    return value
