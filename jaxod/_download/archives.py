"""Where GFZ, ESA and TU Graz keep each mission's files. The layouts come from descriptions, not from a visit."""

import datetime
import functools
import json
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple
from urllib.parse import quote, unquote

from jaxod._download.resumable import Client, NotInArchive, Refused
from jaxod._download.transfer import checked_base_url
from jaxod._exceptions import JaxodError

_GFZ = "https://isdc-data.gfz.de"
_SWARM = "https://swarm-diss.eo.esa.int"
_GRAZ = "https://ftp.tugraz.at"

_DAY = datetime.timedelta(days=1)
_PAGE_SIZE, _MOST_PAGES = 10_000, 1000


class Remote(NamedTuple):
    url: str
    name: str


class Archives:
    """Each method gives the files that make up a day's product, or none. Every listing is asked for once.

    A name is taken from a listing only if it matches the product's pattern, and no address is ever taken from one.
    """

    def __init__(self, client: Client, base_url: str | None) -> None:
        self._client = client
        self._gfz, self._swarm, self._graz = (checked_base_url(base_url or home) for home in (_GFZ, _SWARM, _GRAZ))
        self._page = functools.cache(self._gfz_page)
        self._names = functools.cache(self._swarm_names)

    def grace(self, day: datetime.date) -> list[Remote]:
        folder = f"grace/Level-1B/JPL/INSTRUMENT/RL02/{day.year}"
        return self._newest_at_gfz(folder, f"grace_1B_{day}_", "02", ".tar.gz")

    def grace_fo(self, day: datetime.date) -> list[Remote]:
        folder = f"grace-fo/Level-1B/JPL/INSTRUMENT/RL04/{day.year}"
        return self._newest_at_gfz(folder, f"gracefo_1B_{day}_RL", "04", ".ascii.noLRI.tgz")

    def champ_observations(self, variant: str, day: datetime.date) -> list[Remote]:
        folder = f"champ/OG/Level1/SST/{day.year}"
        return self._newest_at_gfz(folder, f"CH-OG-1-SST+{day:%Y_%j}_00{variant}.", "9", ".zip")

    def champ_orbit(self, day: datetime.date) -> list[Remote]:
        """Two arcs of 14 hours. The first may lie in the folder of the day on which it starts."""
        folder, before = "champ/ORBIT/L06/RSO/{:%Y/%j}".format, day - _DAY
        early = f"GFZOP_RSO_L06_G_{before:%Y%m%d}_220000_{day:%Y%m%d}_120000_v", "01", ".sp3.gz"
        late = f"GFZOP_RSO_L06_G_{day:%Y%m%d}_100000_{day + _DAY:%Y%m%d}_000000_v", "01", ".sp3.gz"
        first = self._newest_at_gfz(folder(day), *early) or self._newest_at_gfz(folder(before), *early)
        second = self._newest_at_gfz(folder(day), *late)
        return first + second if first and second else []

    def swarm_observations(self, letter: str, day: datetime.date) -> list[Remote]:
        return self._newest_of_swarm(f"Level1b/Latest_baselines/GPSx_RO/Sat_{letter}", f"GPS{letter}_RO_1B", day)

    def swarm_orbit(self, letter: str, day: datetime.date) -> list[Remote]:
        return self._newest_of_swarm(f"Level2daily/Latest_baselines/POD/RD/Sat_{letter}", f"SP3{letter}COM_2_", day)

    def graz(self, satellite: str, product: str, day: datetime.date) -> list[Remote]:
        name = f"{satellite}_{product}_{day}.txt.gz"
        folder = f"pub/ITSG/satelliteOrbitProducts/operational/{satellite}/{product}/{day.year}"
        return [Remote(f"{self._graz}/{folder}/{name}", name)]

    def _newest_at_gfz(self, folder: str, start: str, usual_version: str, end: str) -> list[Remote]:
        """A mirror may have the files without listings."""
        page = self._page(folder)
        versions = re.findall(rf"{re.escape(start)}([0-9]{{1,4}}){re.escape(end)}(?![\w.])", page or "")
        if page is not None and not versions:
            return []
        name = start + max(versions, key=int, default=usual_version) + end
        return [Remote(f"{self._gfz}/{folder}/{name}", name)]

    def _gfz_page(self, folder: str) -> str | None:
        try:
            page = self._client.retrying(lambda: self._client.page(f"{self._gfz}/{folder}/"))
        except (NotInArchive, Refused):
            return None
        return unquote(page).replace("&#43;", "+")

    def _newest_of_swarm(self, folder: str, product: str, day: datetime.date) -> list[Remote]:
        """A file belongs to the day on which it ends. A day may come in several parts."""
        pattern = re.compile(
            rf"SW_OPER_{product}_\d{{8}}T\d{{6}}_{day:%Y%m%d}T\d{{6}}_(\d{{4}})\.(?:ZIP|zip)", re.ASCII
        )
        versions = {name: match[1] for name in self._names(folder) if (match := pattern.fullmatch(name))}
        newest = sorted(name for name, version in versions.items() if version == max(versions.values()))
        return [
            Remote(f"{self._swarm}/?do=download&file={quote(f'swarm/{folder}/{name}', '')}", name) for name in newest
        ]

    def _swarm_names(self, folder: str) -> set[str]:
        names: set[str] = set()
        position = 0
        # A server may give fewer than were asked for, so only a page without news is the last.
        for _ in range(_MOST_PAGES):
            url = f"{self._swarm}/?do=list&maxfiles={_PAGE_SIZE}&pos={position}&file={quote(f'swarm/{folder}', '')}"
            page = self._client.retrying(functools.partial(self._swarm_page, url))
            if names.issuperset(page):
                return names
            names.update(page)
            position += len(page)
        raise JaxodError(f"the listing of {folder} at {self._swarm} does not end")

    def _swarm_page(self, url: str) -> list[str]:
        page = self._client.page(url)
        try:
            return [str(entry["name"]) for entry in json.loads(page)["results"]]
        except (ValueError, TypeError, KeyError, RecursionError):
            raise JaxodError(f"{url} gives no listing") from None


Product = Callable[[datetime.date], list[Remote]]


class Mission(NamedTuple):
    first: datetime.date  # the launch
    last: datetime.date | None
    products: dict[str, Iterable[Product]]  # by a manifest's key, the preferred first


def missions(archives: Archives) -> dict[str, Mission]:
    """By the names of the satellites' presets."""
    date, partial = datetime.date, functools.partial

    def mission(
        span: tuple[datetime.date, datetime.date | None],
        graz_name: str,
        observations: list[Product],
        attitude: list[Product],
        reference: Product,
    ) -> Mission:
        products: dict[str, Iterable[Product]] = {
            "observations": observations,
            "attitude": [*attitude, partial(archives.graz, graz_name, "attitude")],
            "reference": [reference, partial(archives.graz, graz_name, "reducedDynamicOrbit")],
        }
        return Mission(*span, products)

    grace, grace_fo = (date(2002, 3, 17), date(2017, 12, 31)), (date(2018, 5, 22), None)
    champ: list[Product] = [partial(archives.champ_observations, variant) for variant in ("_R", "_M", "")]
    known = {"champ": mission((date(2000, 7, 15), date(2010, 9, 19)), "CHAMP", champ, [], archives.champ_orbit)}
    for name, span, graz_name, bundle in (
        ("grace-a", grace, "GRACE-1", archives.grace),
        ("grace-b", grace, "GRACE-2", archives.grace),
        ("grace-c", grace_fo, "GRACEFO-1", archives.grace_fo),
        ("grace-d", grace_fo, "GRACEFO-2", archives.grace_fo),
    ):
        known[name] = mission(span, graz_name, [bundle], [bundle], bundle)
    for number, letter in enumerate("ABC", 1):
        observations, orbit = partial(archives.swarm_observations, letter), partial(archives.swarm_orbit, letter)
        swarm = mission((date(2013, 11, 22), None), f"Swarm-{number}", [observations], [], orbit)
        known[f"swarm-{letter.lower()}"] = swarm
    return known
