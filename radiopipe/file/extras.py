"""Users' own groups, datasets and attributes, which every stage hands on untouched."""

import io
from collections.abc import Collection, Mapping
from dataclasses import fields

import h5py
import numpy as np

from radiopipe.file import layout
from radiopipe.file.values import text

PARTS = ("/", *layout.GROUPS)


def copy_extras(source: h5py.File, target: h5py.File) -> None:
    """Copy what `source` holds beyond the layout, except within groups that `target` lacks."""
    for part in PARTS:
        if part in source and (part in target or part == "truth"):
            _copy_part(source, target, part)


def pack_extras(source: h5py.File) -> dict[str, bytes]:
    """Return an HDF5 image of the extras in each part of `source` that has any."""
    images = {}
    for part in PARTS:
        if part in source:
            image = io.BytesIO()
            with h5py.File(image, "w", libver=layout.HDF5_VERSIONS) as target:
                found = _copy_part(source, target, part, stand_ins=True)
            if found:
                images[part] = image.getvalue()
    return images


def unpack_extras(images: Mapping[str, bytes], target: h5py.File) -> None:
    """Put the extras of `pack_extras` into `target`."""
    for image in images.values():
        with h5py.File(io.BytesIO(image)) as source:
            copy_extras(source, target)


def _copy_part(source: h5py.File, target: h5py.File, part: str, stand_ins: bool = False) -> bool:
    """Copy the extras of one group, and tell whether there were any.

    With `stand_ins`, an empty group takes the attributes of a dataset that `target` lacks.
    """
    origin, copy = source[part], target.require_group(part)
    if part == "/":
        members, attributes = set(layout.ROOT_DATASETS), set(layout.ROOT_ATTRIBUTES)
    else:
        members = {field.name for field in fields(layout.GROUPS[part])}
        attributes = set(members)
        if text(origin.attrs.get("stage", "")) in layout.STAGES:
            attributes |= {"stage", "settings", *layout.PLAIN_RECORD}
    found = _copy_attributes(origin, copy, attributes)
    for name in origin:
        link = origin.get(name, getlink=True)
        if part == "/" and name in layout.GROUPS:
            continue
        if name in members:
            if name in origin and (name in copy or stand_ins):
                bearer = copy[name] if name in copy else copy.create_group(name)
                found |= _copy_attributes(origin[name], bearer, ())
        elif isinstance(link, h5py.SoftLink):
            copy[name], found = link, True
        else:
            origin.copy(name, copy)
            found = True
    return found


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
