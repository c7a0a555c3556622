"""Building blocks of configuration tables, and errors that name the key and the fix."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    model_validator,
)

SECONDS_IN = {
    "fs": 1e-15,
    "ps": 1e-12,
    "ns": 1e-9,
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "m": 60.0,
    "min": 60.0,
    "h": 3600.0,
    "d": 86400.0,
    "w": 604800.0,
}
DURATION = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([a-z]*)\s*")
Model = TypeVar("Model", bound=BaseModel)


class SettingsError(ValueError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(f"{key}: {message}" if key else message)
        self.key, self.message = key, message

    def under(self, prefix: str) -> "SettingsError":
        joint = "." if prefix and self.key and not self.key.startswith("[") else ""
        return SettingsError(prefix + joint + self.key, self.message)


class Settings(BaseModel):
    # A command needs few of the many kinds, so each is built at its first use.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if isinstance(table, dict):
            refuse_unknown_keys(table, (field.alias or name for name, field in cls.model_fields.items()))
        return table


def refuse_unknown_keys(table: Iterable[str], known: Iterable[str]) -> None:
    keys = list(known)
    for key in table:
        if key not in keys:
            close = difflib.get_close_matches(key, keys, 1)
            fix = f'did you mean "{close[0]}"?' if close else f"the keys here are {', '.join(keys)}"
            raise SettingsError(key, f"unknown key; {fix}")


def seconds(value: object) -> float:
    """A number of seconds, or text such as "100ms", "1h" and "30d"."""
    number = math.nan
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e30:
        number = float(value)
    elif isinstance(value, str) and (match := DURATION.fullmatch(re.sub("[\u00b5\u03bc]", "u", value))):
        number = float(f"{float(match[1]) * SECONDS_IN.get(match[2] or 's', math.nan):.15g}")
    if not math.isfinite(number):
        raise ValueError(
            f'{value!r} is not a duration; write seconds, or text such as "100ms", "1h" or "30d"'
        )
    return number


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError("must be above 0")
    return value


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError("must not be negative")
    return value


def host_and_port(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not re.fullmatch(r"[\w.-]+|\[[\w:.%]+\]", host) or not port.isdecimal() or int(port) > 65535:
        raise ValueError(f'{address!r} is not an address; write host:port, such as "127.0.0.1:4001"')
    return host.strip("[]"), int(port)


def _address(address: str) -> str:
    host_and_port(address)
    return address


def _endpoint(address: str) -> str:
    scheme, _, rest = address.partition("://")
    if scheme not in ("tcp", "ipc") or not rest:
        raise ValueError(f'{address!r} is not a ZeroMQ address; write one such as "tcp://127.0.0.1:5753"')
    if scheme == "tcp":
        host_and_port(rest.replace("*", "0"))
    return address


def _from_folder(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("a path cannot hold a NUL character")
    return Path((info.context or {}).get("folder", ""), path)


Seconds = Annotated[float, BeforeValidator(seconds)]
Duration = Annotated[Seconds, AfterValidator(_positive)]
Delay = Annotated[Seconds, AfterValidator(_not_negative)]
Positive = Annotated[float, AfterValidator(_positive)]
Address = Annotated[str, AfterValidator(_address)]
Endpoint = Annotated[str, AfterValidator(_endpoint)]
LocalPath = Annotated[Path, AfterValidator(_from_folder)]


def validated(model: type[Model], table: object, folder: Path | None = None) -> Model:
    """Relative paths start at `folder`."""
    try:
        return model.model_validate(table, context={"folder": folder or ""})
    except ValidationError as failure:
        # Of a union's complaints, the one from our own validator says the most.
        error = min(failure.errors(), key=lambda one: one["type"] != "value_error")
        key = _key_path(error["loc"], table, error["type"] == "missing")
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, SettingsError):
            raise cause.under(key) from None
        message = error["msg"].replace("Input should", "should").replace("a valid ", "a ")
        message = re.sub(r"a dictionary.*", "a table", message).replace("a tuple", "a list")
        if error["type"] == "missing":
            raise SettingsError(key, "is missing; add it") from None
        if error["type"] in ("too_long", "too_short"):
            raise SettingsError(key, _wrong_length(error["ctx"])) from None
        raise SettingsError(key, str(cause or f"{message}, not {error['input']!r:.60}")) from None


def _wrong_length(facts: Mapping[str, Any]) -> str:
    side, limit = ("most", facts["max_length"]) if "max_length" in facts else ("least", facts["min_length"])
    return (
        f"should have at {side} {limit} {'entry' if limit == 1 else 'entries'}, not {facts['actual_length']}"
    )


def _key_path(location: tuple[int | str, ...], table: object, missing: bool) -> str:
    """Without the names of union members, which pydantic mixes in."""
    path = ""
    for depth, step in enumerate(location, 1):
        if isinstance(step, int) and isinstance(table, list) and step < len(table):
            path, table = f"{path}[{step}]", table[step]
        elif isinstance(table, Mapping) and (step in table or (missing and depth == len(location))):
            path, table = f"{path}.{step}", table.get(step)
    return path.removeprefix(".")


def chosen(table: Mapping[str, Any], key: str, registry: Mapping[str, type[Model]]) -> type[Model]:
    name = table.get(key)
    if not isinstance(name, str) or name not in registry:
        fault = "is missing" if name is None else f"there is no {name!r}"
        raise SettingsError(key, f"{fault}; choose one of {', '.join(registry)}")
    return registry[name]
