"""Users' own groups, datasets and attributes, which every stage hands on untouched."""

import io
from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

import h5py
import numpy as np

from radiopipe.file import layout
from radiopipe.file.values import text
from radiopipe.recording.axes import NESTED

PARTS = ("/", *layout.GROUPS)


def copy_extras(source: h5py.File, target: h5py.File) -> None:
    """Copy what `source` holds beyond the layout, except within groups that `target` lacks."""
    for part in PARTS:
        if part in source and (part in target or part == "truth"):
            _copy_group(source[part], target.require_group(part), layout.GROUPS.get(part))


def pack_extras(source: h5py.File, foreign: Collection[str]) -> dict[str, bytes]:
    """Return an HDF5 image of the extras in each part of `source` that has any.

    The paths in `foreign` are extras, although they bear the names of fields.
    """
    images = {}
    for part in PARTS:
        if part in source:
            image = io.BytesIO()
            with h5py.File(image, "w", libver=layout.HDF5_VERSIONS) as target:
                copy = target.require_group(part)
                found = _copy_group(source[part], copy, layout.GROUPS.get(part), foreign)
            if found:
                images[part] = image.getvalue()
    return images


def unpack_extras(images: Mapping[str, bytes], target: h5py.File) -> None:
    """Put the extras of `pack_extras` into `target`."""
    for image in images.values():
        with h5py.File(io.BytesIO(image)) as source:
            copy_extras(source, target)


def _copy_group(
    origin: h5py.Group, copy: h5py.Group, kind: Any, foreign: Collection[str] | None = None
) -> bool:
    """Copy the extras of a group that holds a `kind` (None at the root); tell if there were any.

    With `foreign`, `copy` lies in an image, where empty groups stand in for the datasets.
    """
    members, attributes = _ours(origin, copy, kind, foreign)
    found = _copy_attributes(origin, copy, attributes)
    for name in origin:
        link = origin.get(name, getlink=True)
        if kind is None and name in layout.GROUPS:
            continue
        if name not in members:
            if isinstance(link, h5py.SoftLink):
                copy[name] = link
            else:
                origin.copy(name, copy)
            found = True
        elif name in origin and (name in copy or foreign is not None):
            bearer = copy[name] if name in copy else copy.create_group(name)
            inner = NESTED.get(kind, {}).get(name)
            if inner and isinstance(origin[name], h5py.Group):
                has_any = _copy_group(origin[name], bearer, inner, foreign)
            else:
                has_any = _copy_attributes(origin[name], bearer, ())
            if foreign is not None and not has_any:
                del copy[name]
            found |= has_any
    return found


def _ours(
    origin: h5py.Group, copy: h5py.Group, kind: Any, foreign: Collection[str] | None
) -> tuple[set[str], set[str]]:
    """Return the members and the attributes of a group that belong to the layout."""
    if kind is None:
        return set(layout.ROOT_DATASETS), set(layout.ROOT_ATTRIBUTES)
    names = {field.name for field in fields(kind)}
    for name in layout.unreserved(kind):
        unwritten = name not in copy and name not in copy.attrs
        if unwritten if foreign is None else f"{origin.name}/{name}" in foreign:
            names.remove(name)
    recorded = text(origin.attrs.get("stage", "")) in layout.STAGES
    return names, names | ({"stage", "settings", *layout.PLAIN_RECORD} if recorded else set())


def _copy_attributes(origin: h5py.HLObject, copy: h5py.HLObject, ours: Collection[str]) -> bool:
    before = len(copy.attrs)
    for name in origin.attrs:
        stored = origin.attrs.get_id(name)
        # A reference is an address, which would mean something else in the new file.
        if name in ours or name in copy.attrs or stored.get_type().detect_class(h5py.h5t.REFERENCE):
            continue
        value = origin.attrs[name]
        if all(isinstance(entry, str) for entry in np.ravel(value)):
            value = _as_bytes(value)
        copy.attrs.create(name, value, dtype=stored.dtype)
    return len(copy.attrs) > before


# h5py decodes text on reading, and cannot encode it again if it was in a code page.
_as_bytes = np.frompyfunc(lambda entry: entry.encode(errors="surrogateescape"), 1, 1)
