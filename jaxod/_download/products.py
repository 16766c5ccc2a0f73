"""A day's broadcast and precise GNSS products, from archives that need no login."""

import datetime
import functools
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from jaxod._download.resumable import NotInArchive
from jaxod._download.transfer import RemoteFile, checked_base_url, download
from jaxod._exceptions import InputError
from jaxod._formats.atomic import require_writable
from jaxod._formats.reading import read_navigation, read_orbits
from jaxod._formats.rinex_clock import read_clocks

_BKG = "https://igs.bkg.bund.de/root_ftp/IGS/BRDC"
_NOAA = "https://noaa-cors-pds.s3.amazonaws.com/rinex"
_AIUB = "https://www.aiub.unibe.ch/download"

_GPS_EPOCH = datetime.date(1980, 1, 6)
_LONG_PRODUCT_NAMES = datetime.date(2022, 11, 27)  # GPS week 2238
# Earlier days are not looked for in the series of several constellations.
_MIXED_BROADCAST, _MIXED_PRECISE = datetime.date(2013, 1, 1), datetime.date(2018, 1, 1)
# A day's merged broadcast file goes on growing for about this long after the day begins.
_SETTLED_AFTER = datetime.timedelta(days=2)

Reader = Callable[[Path], np.ndarray]  # gives the times that a file speaks of


def fetch_broadcast(date: str, folder: Path, base_url: str | None = None) -> list[Path]:
    """The day's merged navigation file: of all constellations where there is one, or else of GPS."""
    day = checked_day(date)
    mixed, gps = (f"{checked_base_url(base_url or home)}/{day:%Y/%j}" for home in (_BKG, _NOAA))
    producers = ("BRDM00DLR_S", "BRDC00IGS_R", "BRDC00WRD_R") if day >= _MIXED_BROADCAST else ()
    urls = [f"{mixed}/{producer}_{day:%Y%j}0000_01D_MN.rnx.gz" for producer in producers]
    urls += [f"{gps}/brdc{day:%j}0.{day:%y}n.{packing}" for packing in ("gz", "Z")]
    choices = [[_product(url, day, lambda path: read_navigation(path).toe)] for url in urls]
    return _first_available(choices, day, folder, "Check the date; a day's file may appear only after its end.")


def fetch_precise(date: str, folder: Path, base_url: str | None = None) -> list[Path]:
    """CODE's final orbits and the clocks of the same series: of all constellations where there is one."""
    day, home = checked_day(date), checked_base_url(base_url or _AIUB)
    week, weekday = divmod((day - _GPS_EPOCH).days, 7)
    series = [("CODE_MGEX/CODE", "COD0MGXFIN", "COM")] * (day >= _MIXED_PRECISE) + [("CODE", "COD0OPSFIN", "COD")]
    choices = []
    for place, long, short in series:
        if day >= _LONG_PRODUCT_NAMES:
            names = [f"{long}_{day:%Y%j}0000_01D_{content}.gz" for content in ("05M_ORB.SP3", "30S_CLK.CLK")]
        else:
            names = [f"{short}{week:04d}{weekday}.{content}.Z" for content in ("EPH", "CLK")]
        orbits, clocks = (f"{home}/{place}/{day.year}/{name}" for name in names)
        choices.append(
            [
                _product(orbits, day, lambda path: read_orbits(path).time),
                _product(clocks, day, lambda path: read_clocks(path).time),
            ]
        )
    return _first_available(choices, day, folder, "Check the date; final products appear about two weeks later.")


def checked_day(date: str) -> datetime.date:
    for layout in ("%Y-%m-%d", "%Y-%j"):
        try:
            day = datetime.datetime.strptime(date, layout).date()
        except ValueError:
            continue
        # "2007-03" could mean March or the third day.
        if day.strftime(layout) == date and _GPS_EPOCH <= day <= datetime.datetime.now(datetime.UTC).date():
            return day
    raise InputError(f"{date!r} is not a day from 1980-01-06 to today", "Write it like 2007-03-21, or 2007-080.")


def _product(url: str, day: datetime.date, read: Reader) -> RemoteFile:
    return RemoteFile(url, functools.partial(check_day, day, read))


def check_day(day: datetime.date, read: Reader, path: Path) -> None:
    with warnings.catch_warnings(record=True, action="always") as caught:
        days = read(path).astype("datetime64[D]")
    # Readers make do with a part of a file, but a download must be whole.
    if any("cut short" in str(warning.message) for warning in caught or ()):
        raise InputError("the file is cut short", file=path)
    if np.sum(days == np.datetime64(day)) <= len(days) / 2:
        raise InputError(f"its records are not those of {day}", file=path)


def _first_available(
    choices: Sequence[Sequence[RemoteFile]], day: datetime.date, folder: Path, remedy: str
) -> list[Path]:
    """Only absence leads on to the next choice: a fault must not silently give a lesser product."""
    for files in choices:
        paths = [folder / file.name for file in files]
        if all(file.is_in(folder) for file in files) and all(_is_settled(path, day) for path in paths):
            return paths
    require_writable(folder)
    missing = []
    for files in choices:
        try:
            return download(files, folder)
        except NotInArchive as error:
            missing.append(f"\n  {error.file}")
    raise NotInArchive(f"the archive has no such product for {day}", f"{remedy} Not found:{''.join(missing)}")


def _is_settled(path: Path, day: datetime.date) -> bool:
    return datetime.datetime.fromtimestamp(path.stat().st_mtime, datetime.UTC).date() >= day + _SETTLED_AFTER
