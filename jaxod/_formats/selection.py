"""The texts that a source holds for one role: a file itself, or a satellite's own members of a bundle."""

import re
import warnings
from collections.abc import Callable, Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.bundles import Member, is_bundle, members
from jaxod._formats.kinds import Kind, joined_files, kind_of, require_kind
from jaxod._formats.merging import Part, read_each
from jaxod._formats.spacecraft import LEVEL1B_NAME, Owner, known_id
from jaxod._formats.text import FilePath, NotText, Text, decode_text, read_text
from jaxod._formats.wrapping import MAX_UNPACKED_BYTES

Source = FilePath | Text

# A Level-1B bundle has some twenty products, and others have records just like these.
_LEVEL1B_PRODUCTS = {"GPS1B": Kind.GPS1B, "GNV1B": Kind.GNV1B, "SCA1B": Kind.SCA1B}
_IDENTITY = re.compile(r"(?m)^(.{1,60})MARKER NAME|^(?:OBJECT_NAME *=|SATELLITE NAME *:)(.*)|<Mission>(.*?)<")
_HEAD_LENGTH = 2**13


class NotInBundle(InputError):
    """The bundle is sound, but has nothing for this role and satellite."""


class Chosen(NamedTuple):
    text: Text  # its path is the bundle's, followed by the member's name
    kind: Kind
    content: bytes  # as it lies in the bundle
    label: str  # all that may name its satellite


def parse_source(
    source: Any, wanted: str, parsers: Mapping[Kind, Callable[[Text], Part]], owner: Owner | None = None
) -> list[Part]:
    """What the parser of its kind makes of each file in a source, be they bundled or joined end to end."""
    if not isinstance(source, str | PathLike | Text):
        pair = ", or a pair of times and quaternions" * (wanted == "attitudes")
        raise InputError(f"{type(source).__name__} is no source of {wanted}", f"Give the path of a file{pair}.")
    texts = _read_all(source, wanted, *parsers, owner=owner)
    files = [(file, kind) for text, kind in texts for file in joined_files(text, kind)]
    return read_each(files, lambda found: parsers[found[1]](found[0]))


def _read_all(source: Source, wanted: str, *kinds: Kind, owner: Owner | None = None) -> list[tuple[Text, Kind]]:
    """A file, which must be of one of `kinds`, or those members of a bundle. `wanted` names their role."""
    if not isinstance(source, Text) and is_bundle(Path(source)):
        return [(each.text, each.kind) for each in own_members(Path(source), wanted, kinds, owner)]
    text = source if isinstance(source, Text) else read_text(source)
    return [(text, require_kind(text, wanted, *kinds))]


def read_expected(source: Source, wanted: str, *kinds: Kind) -> tuple[Text, Kind]:
    """The one file of these `kinds` that a source must hold."""
    first, *others = _read_all(source, wanted, *kinds)
    if others:
        raise InputError(f"holds {len(others) + 1} files of {wanted}", "Unpack it, and name one.", first[0].path.parent)
    return first


def own_members(path: Path, wanted: str, kinds: Collection[Kind], owner: Owner | None) -> list[Chosen]:
    """The members of these `kinds`, without those that belong to other satellites than `owner`."""
    own_id = owner and owner.known_id
    chosen = [each for each in members_of_kinds(path, kinds, own_id) if not _is_others(each.label, own_id)]
    if owner and (named := [each for each in chosen if owner.is_named_in(each.label)]):
        chosen = [each for each in chosen if own_id and known_id(each.label)] or named
    if not chosen:
        whose = f" of {owner.name or owner.sp3_id}" if owner and own_id else ""
        raise NotInBundle(f"no member of this bundle is {wanted}{whose}", "Check the file and the satellite.", path)
    # Orbits keep their satellite's name, by which they are told apart later.
    if len(ids := {known_id(each.label) for each in chosen} - {None}) > 1 and Kind.SP3 not in kinds:
        remedy = (
            f"Say which satellite is yours: a preset, or a file whose sp3_id is {' or '.join(sorted(map(str, ids)))}."
        )
        raise InputError(f"this bundle holds {wanted} of {len(ids)} satellites", remedy, path)
    return chosen


def members_of_kinds(path: Path, kinds: Collection[Kind], own_id: str | None = None) -> list[Chosen]:
    """Told by content. Only Level-1B's names spare the reading, and of its binary and text twins the first counts."""
    chosen: dict[object, Chosen] = {}
    size = 0
    for index, member in enumerate(members(path)):
        level1b = LEVEL1B_NAME.search(member.name)
        key = level1b[0] if level1b else index
        if level1b and (_LEVEL1B_PRODUCTS.get(level1b["product"]) not in kinds or _is_others(member.name, own_id)):
            continue
        if key not in chosen and (found := _decoded(path, member)) is not None:
            if (size := size + len(found.text.content)) > MAX_UNPACKED_BYTES:
                cause = f"its members unpack to more than {MAX_UNPACKED_BYTES >> 20} MiB"
                raise InputError(cause, "Unpack what you need of it.", path)
            if found.kind in kinds:
                chosen[key] = found
    return list(chosen.values())


def _decoded(path: Path, member: Member) -> Chosen | None:
    name = re.sub(r"[^\w.+-]", "_", re.split(r"[/\\]", member.name)[-1]).lstrip(".")[-200:] or "_"
    content = member.read()
    try:
        text = decode_text(content, path / name)
    except NotText:
        return None
    except InputError as error:
        if "unpacks to more" in error.cause:
            raise
        warnings.warn(f"{error.file}: {error.cause}, so it is left out.", JaxodWarning, stacklevel=2)
        return None
    identity = _IDENTITY.search(text.content[:_HEAD_LENGTH])
    return Chosen(text, kind_of(text), content, f"{member.name} | {''.join(identity.groups('')) if identity else ''}")


def _is_others(label: str, own_id: str | None) -> bool:
    return own_id is not None and known_id(label) not in (None, own_id)
