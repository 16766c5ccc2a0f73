import netCDF4
import numpy as np
import pytest
import xarray

from jaxod._formats.netcdf import Variable, write_netcdf


@pytest.mark.parametrize("step", [30 * 10**9, 10**8, 333_333_333])
def test_times_open_in_netcdf4_and_xarray(tmp_path, step):
    times = np.datetime64("2026-03-21T23:59:00", "ns") + np.arange(500) * np.timedelta64(step, "ns")
    write_netcdf(tmp_path / "a.nc", {"time": Variable(("time",), times, {})}, {})
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        time = file["time"]
        dates = netCDF4.num2date(time[:], time.units, time.calendar, only_use_cftime_datetimes=False)
    assert abs(np.array(dates, "datetime64[ns]") - times).max() <= np.timedelta64(1, "us")
    stored = xarray.load_dataset(tmp_path / "a.nc", engine="h5netcdf").time.values
    assert abs(stored - times).max() <= np.timedelta64(int(step % 1000 > 0), "ns")
