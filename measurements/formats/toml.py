"""TOML files as people type them, and their validation with errors that name the key."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from channel.errors import InputError, suggest
from measurements.formats.cells import GROUPED
from measurements.formats.files import PathLike, check_file, reading
from measurements.formats.text import read_text

__all__ = ["MAX_TOML_BYTES", "quoted", "read_toml", "validate"]

MAX_TOML_BYTES = 16 * 2**20

Model = TypeVar("Model", bound=BaseModel)

_STRING_OR_COMMENT = re.compile(
    r'''""".*?"""|\'\'\'.*?\'\'\'|'[^'\n]*'|#[^\n]*|"(?:[^"\\\n]|\\.)*"|"[^"\n]*"''', re.DOTALL
)
# The keys of campaigns and studies whose text is a file or a folder.
_PATH_KEYS = {"path", "extra_paths", "background", "calibration", "sequence"}
_PATH_KEYS |= {"scenario", "base", "campaign", "recording", "data"}
_UNESCAPED = str.maketrans({"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r"})
_BAD_ESCAPE = re.compile(r'\\(?![btnfr]|".|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8})')
_COMMA_VALUE = re.compile(r"(=\s*)([-+]?\d+,\d+(?:[eE][-+]?\d+)?)(?=\s*(?:$|#|\}|,\s))")
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u2212\u2013\u00a0", '"""\'\'-- ')


def read_toml(path: PathLike) -> dict[str, Any]:
    """Read a TOML file, mending slips that have one meaning only.

    These are backslashes in Windows paths, curly quotes, `True`, and a decimal comma in a lone
    number or in a list that is separated by semicolons.
    """
    text = read_text(check_file(path, MAX_TOML_BYTES))
    with reading(path, "TOML file"):
        lines = _STRING_OR_COMMENT.sub(_keep_backslashes, text).split("\n")
        _refuse_comma_lists(lines)
        while True:
            try:
                return dict(_with_paths_mended(tomllib.loads("\n".join(lines))))
            except tomllib.TOMLDecodeError as error:
                _mend(lines, error)


def quoted(text: str) -> str:
    """Return `text` as a TOML string."""
    return json.dumps(text, ensure_ascii=False)


def toml_key(name: str) -> str:
    """Return a name as a key in a TOML file."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else quoted(name)


def _keep_backslashes(match: re.Match[str]) -> str:
    """Escape the backslashes of a string that is no valid TOML, such as "C:\\Users"."""
    string = match[0]
    if string.startswith(("#", "'", '"""')) or not _BAD_ESCAPE.search(string.replace("\\\\", "")):
        return string
    return string.replace("\\", "\\\\")


def _with_paths_mended(value: Any, key: str = "") -> Any:
    """Undo the escapes in a path such as "new\\table.mat", where TOML sees a tab."""
    if isinstance(value, dict):
        return {name: _with_paths_mended(entry, name) for name, entry in value.items()}
    if isinstance(value, list):
        return [_with_paths_mended(entry, key) for entry in value]
    if not isinstance(value, str) or _folded(key.rpartition(".")[2]) not in _PATH_KEYS:
        return value
    mended = value.translate(_UNESCAPED)
    on_a_server = mended != value and value.startswith("\\")  # Its two backslashes became one.
    return "\\" * on_a_server + mended


def _refuse_comma_lists(lines: list[str]) -> None:
    """In a file with decimal commas, [2,5, 3] is valid TOML but hardly means three numbers."""
    bare = [_STRING_OR_COMMENT.sub('""', line.partition("#")[0]) for line in lines]
    if any(map(_COMMA_VALUE.search, bare)):
        for number, line in enumerate(bare, 1):
            if found := re.search(r"\[(?=[^\[\];]*\d,\d)[^\[\];.]*,\s[^\[\];.]*\]", line):
                raise InputError(
                    f"line {number}: the commas in {found[0]} are ambiguous; write decimal points"
                )


def _mend(lines: list[str], error: tomllib.TOMLDecodeError) -> None:
    """Mend the line that `error` is about, or raise `InputError`."""
    cause, _, place = str(error).partition(" (at ")
    number = int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines)
    line = lines[number - 1]
    mended = _STRING_OR_COMMENT.sub(_keep_backslashes, line.translate(_TYPOGRAPHY))
    if line == line.translate(_TYPOGRAPHY):
        mended = _COMMA_VALUE.sub(lambda m: m[1] + _with_point(m[2]), line)
        mended = re.sub(r"\[[^\[\]\"']*\]", _with_commas, mended)
        mended = re.sub(r"(?i)=\s*(true|false)\s*(?=$|#)", lambda m: m[0].lower(), mended)
    if mended != line:
        lines[number - 1] = mended
        return
    if "end of" in place:
        cure = "close every bracket and quote; the file may be truncated"
    elif _COMMA_VALUE.search(line):
        cure = "the comma is ambiguous: write a decimal point or no comma"
    elif "overwrite" in cause or "twice" in cause:
        cure = "give each key and section once"
    else:
        cure = 'write key = value, with text and units in "quotes" and numbers like 0.5'
    raise InputError(f"line {number}, {line.strip()[:80]!r}, is not TOML ({cause}); {cure}")


def _with_point(number: str) -> str:
    return number if GROUPED.fullmatch(number) else number.replace(",", ".")


def _with_commas(match: re.Match[str]) -> str:
    return match[0].replace(",", ".").replace(";", ",") if ";" in match[0] else match[0]


def validate(model: type[Model], data: Mapping[str, Any]) -> Model:
    """Return `data` as `model`, or raise one `InputError` that names the key's full path.

    Keys and fixed choices may be in any letter case, and keys may have "-" for "_".
    """
    respelled = _respell([model], data)
    try:
        return model.model_validate(respelled)
    except ValidationError as failure:
        located = [(_locate(model, respelled, error), error) for error in failure.errors()]
        # An unknown key explains a missing one. Of a union's branches, the deepest was meant.
        (key, known), error = max(
            located, key=lambda pair: (len(pair[0][0]), pair[1]["type"] != "missing")
        )
        alternatives = [other for (place, _), other in located if place == key]
        raise InputError(_explain(_spell_path(key), error, alternatives, known)) from None


def _options(annotations: Sequence[Any]) -> Iterator[Any]:
    """Yield the types in `annotations`, with unions and `Annotated` unpacked."""
    for annotation in annotations:
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            yield from _options(arguments[:1])
        elif origin in (Union, UnionType):
            yield from _options(arguments)
        else:
            yield annotation


def _fields(annotations: Sequence[Any]) -> dict[str, list[Any]]:
    """Return the keys of the models among `annotations`, and the types that each may have."""
    fields: dict[str, list[Any]] = {}
    for option in _options(annotations):
        if get_origin(option) is None and isinstance(option, type):
            for name, field in getattr(option, "model_fields", {}).items():
                alias = field.validation_alias
                key = alias if isinstance(alias, str) else name
                fields.setdefault(key, []).append(field.annotation)
    return fields


def _inside(annotations: Sequence[Any], key: object) -> list[Any]:
    """Return the types that the entry `key` of a table or a list may have."""
    inner = list(_fields(annotations).get(str(key), []))
    for option in _options(annotations):
        if isinstance(origin := get_origin(option), type):
            if issubclass(origin, Mapping):
                inner += get_args(option)[1:]
            elif isinstance(key, int):
                inner += get_args(option)
    return inner


def _respell(annotations: Sequence[Any], value: Any) -> Any:
    options = list(_options(annotations))
    if isinstance(value, Mapping):
        free = any(get_origin(option) in (dict, Mapping) for option in options)
        known = {} if free else {_folded(key): key for key in _fields(options)}
        table: dict[Any, Any] = {}
        for written, entry in value.items():
            key = written if written in known.values() else known.get(_folded(written), written)
            if key in table:
                raise InputError(f"{key!r} is given twice, in two spellings; keep one")
            table[key] = _respell(_inside(options, key), entry)
        return table
    if isinstance(value, list):
        return [_respell(_inside(options, index), entry) for index, entry in enumerate(value)]
    if isinstance(value, bool) and float in options and bool not in options and str not in options:
        return str(value).lower()  # Or pydantic would take true for 1.
    if isinstance(value, str) and str not in options:
        choices = [c for o in options if get_origin(o) is Literal for c in get_args(o)]
        if value not in choices and (same := [c for c in choices if _folded(c) == _folded(value)]):
            return same[0]
        if float in options and re.fullmatch(r"[-+]?\d+,\d+", value):
            return _with_point(value)
    return value


def _folded(key: object) -> str:
    return re.sub(r"[- ]", "_", str(key).strip().casefold())


def _locate(
    model: type[BaseModel], data: Any, error: ErrorDetails
) -> tuple[list[str | int], list[str]]:
    """Return an error's path without the names of union branches, and the keys known there."""
    path: list[str | int] = []
    annotations: list[Any] = [model]
    known: list[str] = []
    for depth, part in enumerate(error["loc"], 1):
        in_table = isinstance(data, Mapping) and part in data
        in_list = isinstance(data, list | tuple) and isinstance(part, int) and part < len(data)
        if in_table or in_list:
            known = list(_fields(annotations))
            annotations, data = _inside(annotations, part), data[part]
            path.append(part)
        elif error["type"] == "missing" and depth == len(error["loc"]):
            path.append(part)
    return path, known


def _spell_path(path: list[str | int]) -> str:
    """Count list entries from 1, as people do."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path)
    return "".join(parts).removeprefix(".")


def _explain(
    key: str, error: ErrorDetails, alternatives: list[ErrorDetails], known: list[str]
) -> str:
    value = error["input"]
    if error["type"] == "extra_forbidden":
        name = str(error["loc"][-1])
        return f"unknown key {key!r}; {suggest(name, [k for k in known if k != name])}"
    if error["type"] == "missing":
        return f"the {'entry' if key.endswith(']') else 'key'} {key!r} is missing; add it"
    if stated := [other for other in alternatives if other["type"] == "value_error"]:
        message = stated[0]["msg"].removeprefix("Value error, ")
        return f"{key}: {message}" if key else message
    wanted = " or ".join(dict.fromkeys(map(_wanted, alternatives)))
    message = f"{key or 'the file'} must be {wanted}, not {repr(value)[:60]}"
    if error["type"] == "too_long" and all(isinstance(entry, int) for entry in value):
        return f"{message}; if those commas are decimal commas, write points"
    if isinstance(value, Mapping) and wanted == "a list":
        return f"{key} must be a list; start each of its entries with [[{key}]]"
    if isinstance(value, str) and (choices := re.findall(r"'([^']*)'", wanted)):
        hint = suggest(value, choices)
        return f"{message}; {hint}" if hint.startswith("did") else message
    return message


def _wanted(error: ErrorDetails) -> str:
    """Say in TOML's words what pydantic asks for."""
    kind, context = error["type"], error.get("ctx", {})
    if kind in ("too_long", "too_short"):
        bound = "at most" if kind == "too_long" else "at least"
        return f"a list of {bound} {context.get('max_length', context.get('min_length'))}"
    words = {"float": "a number", "int": "a whole number", "bool": "true or false"}
    words |= dict.fromkeys(("string", "path"), "text in quotes")
    words |= dict.fromkeys(("list", "tuple"), "a list") | dict.fromkeys(
        ("dict", "model"), "a table"
    )
    if kind.endswith(("_type", "_parsing", "_from_float")) and kind.split("_")[0] in words:
        return words[kind.split("_")[0]]
    return error["msg"].removeprefix("Input should be ")
