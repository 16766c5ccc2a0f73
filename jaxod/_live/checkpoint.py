"""A navigator's state as a file: a zip archive of named NumPy arrays, without pickle.

Later releases must open these files. Whoever changes the meaning or the shape of a stored array raises
`FORMAT_VERSION`, and converts the older files in `migration`.
"""

import io
import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxod._arc import Setup
from jaxod._constants import VERSION
from jaxod._earth.iers_table import OrientationTable
from jaxod._exceptions import InputError, JaxodWarning
from jaxod._filter.configuration import make_layout
from jaxod._filter.divergence import Doubt
from jaxod._filter.layout import Layout
from jaxod._formats.atomic import write_file
from jaxod._formats.npz import read_npz
from jaxod._formats.text import FilePath
from jaxod._gnss.preparation import Preparation
from jaxod._live.ephemerides import EphemerisStore
from jaxod._live.migration import forces_newer_than, from_version_1
from jaxod._live.reorientation import orientation_in_use, reoriented
from jaxod._live.stepping import Progress, start_from
from jaxod._model.identity import differences, part_classes, part_settings
from jaxod._model.model import Model

FORMAT_VERSION = 2

Arrays = Mapping[str, Any]

_FORMAT = "jaxod navigator"
_MOST_BYTES = 2**28
_START_AFRESH = "Give a file that Navigator.save wrote, or start afresh without one."


def filter_shape(model: Model, preparation: Preparation) -> tuple[Layout, Setup]:
    """What the model and the navigator's settings make of the filter."""
    no_precise_clocks: Any = np.zeros(())
    setup = Setup(preparation.step, preparation.systems, preparation.single_frequency, False, no_precise_clocks)
    assert preparation.channels is not None
    return make_layout(model, setup, preparation.channels), setup


def write_checkpoint(
    path: FilePath,
    model: Model,
    preparation: Preparation,
    store: EphemerisStore,
    last_tag: np.datetime64,
    progress: Progress | None,
    attitude: np.ndarray | None,
) -> None:
    layout, _ = filter_shape(model, preparation)
    arrays: dict[str, Any] = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "jaxod_version": VERSION,
        "method": model.method,
        "parts": _parts(model),
        "classes": json.dumps(part_classes(model)),
        "settings": json.dumps(part_settings(model)),
        "parameters": json.dumps(_parameters(model)),
        "blocks": [block.name for block in layout.blocks],
        "last_tag": last_tag,
    }
    if attitude is not None:
        arrays["attitude"] = attitude
    groups: dict[str, Arrays] = {"preparation": preparation.to_arrays(), "ephemeris": store.to_arrays()}
    arrays["to_fixed"] = orientation_in_use(preparation, last_tag)
    if (table := preparation.orientation) is not None:
        groups["orientation"] = (table if progress is None else table.since(progress.time))._asdict()
    if progress is not None:
        groups["tags"] = _named_leaves(progress.tags)
        arrays |= {"time": progress.time, "satellites": np.array(progress.satellites, str)}
        arrays |= {"doubt": np.array(progress.doubt), "diverged": progress.diverged, "bad_tags": progress.bad_tags}
        groups["estimate"] = leaves = _named_leaves(progress.estimate)
        state, arrays["covariance"] = leaves.pop("state"), leaves.pop("covariance")
        groups["state"] = {block.name: state[block.span] for block in layout.blocks}
    arrays |= {f"{group}.{name}": array for group, members in groups.items() for name, array in members.items()}
    content = io.BytesIO()
    np.savez_compressed(content, contents=sorted(arrays), **arrays)
    write_file(path, content.getvalue())


def read_checkpoint(
    path: FilePath, model: Model
) -> tuple[tuple[Preparation, EphemerisStore, np.datetime64, Progress | None], np.ndarray | None]:
    """What `write_checkpoint` was given."""
    arrays = _read_arrays(Path(path))
    try:
        preparation = Preparation.from_arrays(_group(arrays, "preparation"))
        _check_model(arrays, model, filter_shape(model, preparation)[0])
        progress = _read_progress(arrays, model, preparation) if "time" in arrays else None
        store, last_tag = EphemerisStore(_group(arrays, "ephemeris")), arrays["last_tag"][()]
        if table := _group(arrays, "orientation"):
            table = {name: table[name][()] for name in OrientationTable._fields}
            preparation.orientation = OrientationTable(**table)  # type: ignore[arg-type]
        if "to_fixed" in arrays:  # the installed table may have changed since
            progress = reoriented(preparation, progress, last_tag, arrays["to_fixed"])
        saved = json.loads(str(arrays["parameters"]))
    except InputError as error:
        raise InputError(error.cause, error.remedy, path) from None
    except KeyError as error:
        raise InputError(f"the saved state lacks {error}", _START_AFRESH, path) from None
    if added := forces_newer_than(arrays, model):
        message = f"{path} was saved by a model without the forces {', '.join(added)}. They apply from here on."
        warnings.warn(message, JaxodWarning, stacklevel=3)
    if changed := [name for name, value in _parameters(model).items() if saved.get(name, value) != value]:
        message = f"{path} was saved with other values of {', '.join(changed)}. The model's own apply from here on."
        warnings.warn(message, JaxodWarning, stacklevel=3)
    return (preparation, store, last_tag, progress), arrays.get("attitude")


def _read_arrays(path: Path) -> Arrays:
    try:
        with path.open("rb") as stream:
            content = stream.read(_MOST_BYTES)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", "Check the path and its permissions.", path) from None
    try:
        arrays = read_npz(io.BytesIO(content), _MOST_BYTES)
        if str(arrays["format"]) != _FORMAT or not set(arrays["contents"].tolist()) <= arrays.keys():
            raise ValueError("incomplete")
        if (version := int(arrays["format_version"])) == 1:
            arrays = from_version_1(arrays)
    except (ValueError, KeyError, TypeError):
        raise InputError("this is not a navigator's saved state, or it is damaged", _START_AFRESH, path) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"format_version {version} is newer than the supported {FORMAT_VERSION}", "Update jaxod.", path
        )
    return arrays


def _check_model(arrays: Arrays, model: Model, layout: Layout) -> None:
    remedy = "Make the model as it was then, or start afresh."
    if (method := str(arrays["method"])) != model.method:
        raise InputError(f"this state is of the method {method}, not of {model.method}", remedy)
    for what, saved, own in (
        ("forces or errors", [*arrays["parts"].tolist(), *forces_newer_than(arrays, model)], _parts(model)),
        ("states", arrays["blocks"].tolist(), [block.name for block in layout.blocks]),
    ):
        if differing := sorted(set(saved) ^ set(own)):
            raise InputError(f"this state is of another model: only one has the {what} {', '.join(differing)}", remedy)
    if "classes" not in arrays:  # version 1 did not record them
        return
    classes, own_classes = json.loads(str(arrays["classes"])), part_classes(model)
    found = [f"only one has the part {name}" for name in sorted(classes.keys() ^ own_classes.keys())]
    found += differences(classes, own_classes) + differences(json.loads(str(arrays["settings"])), part_settings(model))
    if found:
        cause = f"this state is of another model: {'; '.join(found[:4])}" + "; and more" * (len(found) > 4)
        raise InputError(cause, remedy)


def _read_progress(arrays: Arrays, model: Model, preparation: Preparation) -> Progress:
    layout, setup = filter_shape(model, preparation)
    if preparation.start is None:
        raise KeyError("the first fix")
    fresh = start_from(model, setup, layout.channels, preparation.start)

    # The covariance's rows are in the saved order of the blocks, which need not be today's.
    names, states = arrays["blocks"].tolist(), _group(arrays, "state")
    owner = np.repeat(names, [len(states[name]) for name in names])
    order = np.concatenate([np.flatnonzero(owner == block.name) for block in layout.blocks])
    saved = _group(arrays, "estimate")
    saved["state"] = np.concatenate([states[block.name] for block in layout.blocks])
    saved["covariance"] = arrays["covariance"][np.ix_(order, order)]

    return Progress(
        time=arrays["time"][()],
        estimate=_filled(fresh.estimate, saved),
        satellites=tuple(arrays["satellites"].tolist()),
        doubt=Doubt(arrays["doubt"][0, ...], arrays["doubt"][1, ...]),
        diverged=bool(arrays["diverged"]),
        tags=_filled(fresh.tags, _group(arrays, "tags")),
        bad_tags=bool(arrays.get("bad_tags", False)),
    )


def _filled(fresh: Any, saved: Arrays) -> Any:
    """What the filter did not yet carry when the file was written starts afresh."""
    leaves = []
    for name, leaf in _named_leaves(fresh).items():
        leaves.append(saved.get(name, leaf).astype(leaf.dtype))
        if leaves[-1].shape != leaf.shape:
            raise InputError(f"this state is of another model: its {name} has another size", _START_AFRESH)
    return jax.tree.unflatten(jax.tree.structure(fresh), leaves)


def _parts(model: Model) -> list[str]:
    return sorted([*model.forces, *model.errors])


def _parameters(model: Model) -> dict[str, Any]:
    """With the antenna, which tells one satellite from another."""
    return model.parameters() | {"antenna_offset": np.asarray(model.antenna.offset).tolist()}


def _named_leaves(tree: Any) -> dict[str, np.ndarray]:
    leaves = jax.tree.leaves_with_path(tree)
    return {jax.tree_util.keystr(path, simple=True, separator="."): leaf for path, leaf in leaves}


def _group(arrays: Arrays, group: str) -> dict[str, np.ndarray]:
    return {name.partition(".")[2]: array for name, array in arrays.items() if name.startswith(f"{group}.")}
