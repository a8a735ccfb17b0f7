"""The outside of a certificate's file: strict JSON with a format, a version and a checksum."""

import hashlib
import json
import os
from typing import Any, NoReturn

from ...limits import SizeError, count, require_memory
from ...modeling.expansion import brief

FORMAT = "tsdp-certificate"
# Each version only added to the one before, so one reader takes them all.
VERSION = 3
MAX_MEGABYTES = 256
# What Python allocates for one byte of the densest JSON.
_GROWTH = 30


def _canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False)


def checksum(members: dict[str, Any]) -> str:
    """A digest of the content, which survives another layout or encoding of the text."""
    content = {key: value for key, value in members.items() if key != "checksum"}
    return "sha256:" + hashlib.sha256(_canonical(content).encode("ascii")).hexdigest()


def seal(content: dict[str, Any]) -> str:
    """The text of a file, with one member to a line."""
    members = {"format": FORMAT, "version": VERSION, **content}
    members["checksum"] = checksum(members)
    text = "{\n" + ",\n".join(f'"{key}": {_canonical(value)}' for key, value in members.items()) + "\n}\n"
    _require_small(len(text))
    return text


def unseal(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The content of a file whose format, version and checksum are right."""
    with open(path, "rb") as file:
        _require_small(os.fstat(file.fileno()).st_size)
        # A pipe reports no size, so the read is capped as well.
        data = bytearray()
        while chunk := file.read(2**20):
            data += chunk
            _require_small(len(data))
    require_memory(
        _GROWTH * len(data), f"the file has {count(len(data))} bytes", "Open it on a larger machine."
    )
    try:
        members = json.loads(
            data, object_pairs_hook=_members, parse_int=_integer, parse_float=_refuse, parse_constant=_refuse
        )
        digest = checksum(members) if isinstance(members, dict) else None
    except json.JSONDecodeError as error:
        raise ValueError(
            f"this is not complete JSON ({error.msg}, line {error.lineno}); it may be cut off or edited"
        ) from None
    except UnicodeDecodeError:
        raise ValueError("this is not UTF-8 text; if it is compressed, unpack it") from None
    except RecursionError:
        raise ValueError("this JSON is nested too deeply to be a certificate") from None
    if digest is None or members.pop("format", None) != FORMAT:
        raise ValueError(f'this is no certificate, as it lacks "format": "{FORMAT}"; write one with save()')
    version = members.get("version")
    if type(version) is not int:
        raise ValueError("its version is not a whole number, so it was changed after it was saved")
    if not 1 <= version <= VERSION:
        raise ValueError(
            f"its format has version {brief(version)}, and this release reads 1 to {VERSION}; "
            "upgrade tsdp_model"
        )
    if members.pop("checksum", None) != digest:
        raise ValueError(
            "its checksum does not match, so it was changed after it was saved; get a fresh copy"
        )
    del members["version"]
    return members


def _require_small(length: int) -> None:
    if length > MAX_MEGABYTES * 2**20:
        raise SizeError(
            f"the file is over {MAX_MEGABYTES} MB, the limit for a certificate; try a lower level"
        )


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise ValueError("an object gives one key twice, which readers would resolve differently")
    return members


def _integer(text: str) -> int:
    return int(text) if len(text) <= 18 else _refuse(text)


def _refuse(text: str) -> NoReturn:
    raise ValueError(f"it holds the bare number {brief(text)}; a certificate has only indices outside quotes")
