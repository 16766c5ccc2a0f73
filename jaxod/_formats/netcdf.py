"""netCDF 4. Files are written without xarray, whose import takes longer than filtering a day."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    values: np.ndarray
    attributes: dict[str, Any]


def to_dataset(variables: Mapping[str, Variable], attributes: Mapping[str, Any]) -> Any:
    import xarray

    return xarray.Dataset({name: tuple(variable) for name, variable in variables.items()}, attrs=dict(attributes))


def write_netcdf(path: Path, variables: Mapping[str, Variable], attributes: Mapping[str, Any]) -> None:
    """Write what `to_dataset` would give, so that `xarray.open_dataset` returns it."""
    import h5netcdf
    import h5py

    # In memory, since HDF5 crashes the process when a disk fills up under it.
    with h5netcdf.File(content := io.BytesIO(), "w") as file:
        file.attrs.update(attributes)
        for dimensions, values, _ in variables.values():
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.dimensions[dimension] = size
        for name, (dimensions, values, own) in variables.items():
            options: dict[str, Any] = {"compression": "gzip", "compression_opts": 1} if values.ndim > 1 else {}
            if values.dtype.kind == "M":
                values, units = _counted(values.astype("datetime64[ns]"))
                own = own | {"units": units, "calendar": "proleptic_gregorian"}
            elif values.dtype.kind == "b":
                values, own = values.astype(np.int8), own | {"dtype": "bool"}
            elif values.dtype.kind == "U":
                values, options = values.astype(object), {"dtype": h5py.string_dtype()}
            file.create_variable(name, dimensions, data=values, **options).attrs.update(own)
    path.write_bytes(content.getbuffer())


def _counted(times: np.ndarray) -> tuple[np.ndarray, str]:
    """In microseconds, the finest unit of netCDF4's `num2date`. Fractions count from the first day, to stay exact."""
    whole = times.astype("datetime64[us]")
    if np.array_equal(whole, times):
        return whole.astype(np.int64), "microseconds since 1970-01-01"
    day = times.min().astype("datetime64[D]")
    return (times - day) / np.timedelta64(1, "us"), f"microseconds since {day}"
