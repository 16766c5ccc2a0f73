"""`jaxod fetch mission` against a server on 127.0.0.1 that is laid out as the archives are described."""

import datetime
import functools
import gzip
import http.server
import io
import json
import types
import zipfile
from urllib.parse import parse_qs, quote, unquote, urlsplit

import numpy as np
import pandas as pd
import pytest

import jaxod
from experiments.paper import real_days
from jaxod._download import resumable
from jaxod._formats.reading import read_attitude, read_observations, read_orbits
from jaxod._formats.rinex_navigation import format_navigation
from jaxod._formats.rinex_observation_writer import format_observations
from jaxod._formats.sp3 import format_sp3
from jaxod._formats.toml import read_toml
from jaxod._sweep.manifest import manifest_days
from jaxod._sweep.tuning_sources import tuning_days
from tests.formats import mission_samples, samples
from tests.formats.mission_samples import groops_text, level1b_seconds, tarred
from tests.formats.samples import level1b_text

GRACE_FO = "/grace-fo/Level-1B/JPL/INSTRUMENT/RL04/2020/gracefo_1B_2020-01-{:02}_RL04.ascii.noLRI.tgz".format
GRAZ = "/pub/ITSG/satelliteOrbitProducts/operational/{0}/{1}/{2:%Y}/{0}_{1}_{2}.txt.gz".format
PAGE_SIZE = 2


class Archive(http.server.BaseHTTPRequestHandler):
    """Serves `server.files` with listings and ranges. A list holds the answers to one request after the other."""

    def do_GET(self):
        url, files = urlsplit(self.path), self.server.files
        query = {key: value for key, (value,) in parse_qs(url.query).items()}
        path = f"/{query['file']}" if query else unquote(url.path)
        self.server.asked.append((path, self.headers["Range"]))
        below = sorted(name.rpartition("/")[2] for name in files if name.rpartition("/")[0] == path.rstrip("/"))
        answer = files.get(path, 404)
        if query.get("do") == "list":
            page = below[int(query["pos"]) :][:PAGE_SIZE]
            answer = json.dumps({"results": [{"name": name, "path": f"{path[1:]}/{name}"} for name in page]}).encode()
        elif path.endswith("/") and below and path not in files:
            answer = "".join(f'<a href="{quote(name)}">{name[:20]}..&gt;</a>\n' for name in below).encode()
        if isinstance(answer, list):
            answer = answer.pop(0) if len(answer) > 1 else answer[0]
        if isinstance(answer, int):
            self.send_error(answer)
        else:
            self.send_part(*(answer if isinstance(answer, tuple) else (answer, None)))

    def send_part(self, content, breaks_at):
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) * self.server.takes_ranges
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(content) - start))
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}")
        self.end_headers()
        self.wfile.write(content[start:breaks_at])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def pauses(archive, monkeypatch):
    archive.RequestHandlerClass, archive.takes_ranges, taken = Archive, True, []
    monkeypatch.setattr(resumable, "time", types.SimpleNamespace(sleep=taken.append))
    return taken


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as bundle:
        for ending, content in members.items():
            bundle.writestr(f"product.{ending}", content)
    return buffer.getvalue()


def gnv1b(letter, time, position, velocity):
    rows = zip(level1b_seconds(time), np.hstack([position, 0 * position, velocity, 0 * position]).tolist(), strict=True)
    return level1b_text([f"{second} {letter} E {' '.join(map(str, row))}  00000000" for second, row in rows], True)


def sca1b(letter, time, quaternion):
    rows = zip(level1b_seconds(time), np.asarray(quaternion).tolist(), strict=True)
    return level1b_text([f"{second} {letter} 23 {' '.join(map(str, row))} 0 00000000" for second, row in rows], True)


class Day:
    """A few made-up records of each product."""

    def __init__(self, date):
        self.date, self.time = datetime.date.fromisoformat(date), np.array([f"{date}T03:00"], "datetime64[ns]")
        self.observations = samples.make_observations(codes=("C1C", "L1C", "C2W", "L2W"), start=self.time[0])
        self.state = np.array([[mission_samples.POSITION], [mission_samples.VELOCITY]])

    def rinex(self):
        return format_observations(self.observations).encode()

    def sp3(self, hour=3):
        time = self.time + np.timedelta64(hour - 3, "h")
        return format_sp3(samples.Orbits(time, ("L06",), self.state[:1], None, np.zeros((1, 1)))).encode()

    def level1b(self, letters, binary=False):
        members = {}
        for letter in letters:
            observations = mission_samples.binary_gps1b(self.observations, letter) if binary else self.rinex()
            members[f"GPS1B_{self.date}_{letter}_04.{'dat' if binary else 'rnx'}"] = observations
            members[f"GNV1B_{self.date}_{letter}_04.txt"] = gnv1b(letter, self.time, *self.state).encode()
            members[f"SCA1B_{self.date}_{letter}_04.txt"] = sca1b(
                letter, self.time, [mission_samples.QUATERNION]
            ).encode()
        return tarred(members | {f"ACT1B_{self.date}_C_04.txt": np.random.default_rng(0).bytes(200_000)})

    def graz(self, name, product):
        kind, row = (-7, mission_samples.QUATERNION) if product == "attitude" else (-6, [*self.state.ravel(), 0, 0, 0])
        return {GRAZ(name, product, self.date): gzip.compress(groops_text(kind, self.time, [row]).encode())}

    def broadcast(self):
        text = format_navigation(samples.make_navigation(toe=f"{self.date}T04:00"), 2)
        return {f"/{self.date:%Y/%j}/brdc{self.date:%j}0.{self.date:%y}n.gz": gzip.compress(text.encode())}


def days_of(manifest):
    """The names of each day's files, by date and key."""
    return {
        str(day.date): {
            key: [path.name for path in paths if path.is_file()]
            for key, paths in (day.sources | {"reference": day.reference}).items()
            if paths
        }
        for day in manifest_days(read_toml(manifest))
    }


def serve_grace_fo(archive, *numbers):
    for number in numbers:
        day = Day(f"2020-01-{number:02}")
        archive.files |= {GRACE_FO(number): day.level1b("CD")} | day.broadcast()


def test_three_simulated_days_of_grace_c_from_the_archive_to_a_report(archive, fetch, command, out, tmp_path):
    for number in (1, 2, 3):
        date = f"2020-01-0{number}"
        files = jaxod.simulate(tmp_path / date, satellite="grace-c", start=date, duration=5400.0, slew=np.pi / 2)
        truth, attitude = read_orbits(files.truth), read_attitude(files.attitude)
        members = {
            f"GPS1B_{date}_C_04.rnx": gzip.decompress(files.observations.read_bytes()),
            f"GNV1B_{date}_C_04.txt": gnv1b("C", truth.time, truth.position[:, 0], truth.velocity[:, 0]).encode(),
            f"SCA1B_{date}_C_04.txt": sca1b("C", attitude.time, attitude.quaternion).encode(),
            f"GPS1B_{date}_D_04.rnx": Day(date).rinex(),
        }
        archive.files[GRACE_FO(number)] = tarred(members)
        archive.files[f"/2020/00{number}/BRDM00DLR_S_202000{number}0000_01D_MN.rnx.gz"] = files.nav.read_bytes()
    status, manifest, _ = fetch("mission", "grace-c", "2020-01-01", "2020-01-03")
    assert status == 0
    assert command("sweep", manifest.strip(), "--out", tmp_path / "swept")[0] == 0
    table = pd.read_csv(tmp_path / "swept" / "results.csv")
    assert (table.satellite.tolist(), table.status.tolist()) == (["grace-c"] * 3, ["ok"] * 3)
    assert (table.position_rms_3d_m < 0.6).all()
    assert command("report", tmp_path / "swept")[0] == 0
    assert "grace-c" in (tmp_path / "swept" / "report.html").read_text()
    days = tuning_days(out / "grace-c.toml", None, functools.partial(jaxod.make_model, "code"))
    assert [load().epochs.attitude.any() for load in days.loaders] == [True] * 3


def test_missing_and_broken_days_do_not_stop_the_rest(archive, fetch, out):
    serve_grace_fo(archive, 1, 3, 4, 5, 6, 7)
    sound = archive.files[GRACE_FO(3)]
    broken = {3: sound[:-100], 4: b"<html>Maintenance</html>", 5: archive.files[GRACE_FO(1)], 6: 403}
    archive.files |= {GRACE_FO(number): answer for number, answer in broken.items()}
    status, _, errors = fetch("mission", "grace-d", "2020-01-01", "2020-01-07")
    lines = errors.splitlines()
    assert status == 1
    causes = ("complete", "no observations", "cut short", "web page", "not those of 2020-01-05", "HTTP 403", "complete")
    assert [cause in line for cause, line in zip(causes, lines, strict=False)] == [True] * 7, errors
    assert "2 of 7 days are usable. Missing: 2020-01-02, 2020-01-03," in errors
    found = days_of(out / "grace-d.toml")
    assert list(found) == ["2020-01-01", "2020-01-07"]
    assert found["2020-01-01"]["attitude"] == ["SCA1B_2020-01-01_D_04.txt.gz"]
    assert [archive.asked.count((GRACE_FO(number), None)) for number in (1, 3, 6)] == [1, 4, 1]

    edited = (out / "grace-d.toml").read_text() + "step = 60\n"
    (out / "grace-d.toml").write_text(edited)
    archive.files[GRACE_FO(3)], archive.asked[:] = sound, []
    assert fetch("mission", "grace-d", "2020-01-01", "2020-01-03")[0] == 0
    assert list(days_of(out / "grace-d.toml")) == ["2020-01-01", "2020-01-03"]
    assert (GRACE_FO(1), None) not in archive.asked
    assert (out / "grace-d.1.toml").read_text() == edited
    assert not list(out.rglob(".*"))


@pytest.mark.parametrize("takes_ranges", [True, False])
def test_a_broken_transfer_goes_on_where_it_stopped(archive, fetch, pauses, takes_ranges):
    serve_grace_fo(archive, 1)
    whole, archive.takes_ranges = archive.files[GRACE_FO(1)], takes_ranges
    archive.files[GRACE_FO(1)] = [(whole, 70_000), 503, (whole, 140_000), whole]
    assert fetch("mission", "grace-c", "2020-001", "--retries", 2)[0] == 1
    assert fetch("mission", "grace-c", "2020-001", "--retries", 0)[0] == 0
    ranges = [wanted for path, wanted in archive.asked if path == GRACE_FO(1)]
    assert (ranges, pauses) == ([None, "bytes=65536-", "bytes=65536-", "bytes=131072-"], [2, 4])


def test_swarm_takes_the_highest_version_from_paged_listings(archive, fetch, out):
    observations = "/swarm/Level1b/Latest_baselines/GPSx_RO/Sat_B/SW_OPER_GPSB_RO_1B_"
    observations += "202001{0:02}T000000_202001{0:02}T235959_{1}.ZIP"
    orbit = "/swarm/Level2daily/Latest_baselines/POD/RD/Sat_B/SW_OPER_SP3BCOM_2__"
    orbit += "202001{:02}T235942_202001{:02}T235942_{}.ZIP"
    second, third = Day("2020-01-02"), Day("2020-01-03")
    for day in (second, third):
        archive.files |= {observations.format(day.date.day, version): b"outdated" for version in ("0401", "0505")}
        archive.files[observations.format(day.date.day, "0602")] = zipped(
            HDR='<?xml version="1.0"?><a/>', rnx=day.rinex()
        )
        archive.files |= day.broadcast()
    archive.files |= {
        orbit.format(1, 2, "0201"): b"outdated",
        orbit.format(1, 2, "0203"): zipped(HDR="", sp3=second.sp3()),
    }
    archive.files |= second.graz("Swarm-2", "attitude") | third.graz("Swarm-2", "reducedDynamicOrbit")
    status, _, errors = fetch("mission", "swarm-b", "2020-01-02", "2020-01-03")
    assert (status, "2020-01-03 usable; no attitude in the archives" in errors) == (0, True)
    found = days_of(out / "swarm-b.toml")
    assert found["2020-01-02"]["reference"] == ["product.sp3.gz"]
    assert found["2020-01-02"]["attitude"] == ["Swarm-2_attitude_2020-01-02.txt.gz"]
    assert found["2020-01-03"]["reference"] == ["Swarm-2_reducedDynamicOrbit_2020-01-03.txt.gz"]


def serve_champ(archive, day):
    name = f"/champ/OG/Level1/SST/{day.date:%Y}/CH-OG-1-SST+{day.date:%Y_%j}_00{{}}.zip".format
    archive.files |= {name(".9"): b"lesser", name("_M.8"): b"outdated", name("_M.9"): zipped(rnx=day.rinex())}
    before, after = (day.date + datetime.timedelta(days=offset) for offset in (-1, 1))
    orbit = f"/champ/ORBIT/L06/RSO/{day.date:%Y/%j}/GFZOP_RSO_L06_G_{{:%Y%m%d}}_{{}}_{{:%Y%m%d}}_{{}}_v01.sp3.gz".format
    archive.files[orbit(before, "220000", day.date, "120000")] = gzip.compress(day.sp3())
    archive.files[orbit(day.date, "100000", after, "000000")] = gzip.compress(day.sp3(15))
    archive.files |= day.graz("CHAMP", "attitude") | day.broadcast()


def test_the_papers_days_of_champ_and_of_binary_grace(archive, out, monkeypatch):
    serve_champ(archive, Day("2008-07-18"))
    day, folder = Day("2010-01-01"), "/grace/Level-1B/JPL/INSTRUMENT/RL02/2010/"
    archive.files |= {folder: 403, f"{folder}grace_1B_2010-01-01_02.tar.gz": day.level1b("AB", binary=True)}
    archive.files |= day.broadcast()
    monkeypatch.setattr(real_days.three_missions, "main", (studies := []).append)
    real_days.main(["--out", str(out), "--days", "2", "--base-url", archive.url])
    manifest = out / "data" / "paper.toml"
    assert studies == [["--out", str(out), "--manifest", str(manifest), "--days", "2"]]
    assert days_of(manifest)["2008-07-18"]["observations"] == ["CH-OG-1-SST+2008_200_00_M.9.zip"]
    grace, champ = manifest_days(read_toml(manifest))
    assert len(read_orbits(champ.reference).time) == 2
    found = read_observations(grace.sources["observations"])
    assert found.marker == "GRACE A"
    np.testing.assert_array_equal(found.values["C1C"], day.observations.values["C1C"])


def test_no_name_in_a_bundle_leads_out_of_the_folder(archive, fetch, out, tmp_path):
    day = Day("2020-01-01")
    archive.files |= {GRACE_FO(1): tarred({"../../../../../GPS1B_2020-01-01_C_04.rnx": day.rinex()})} | day.broadcast()
    assert fetch("mission", "grace-c", "2020-01-01")[0] == 0
    assert [
        path.relative_to(out).parts[:3] for path in tmp_path.parent.rglob("GPS1B*") if tmp_path in path.parents
    ] == [("grace-c", "2020-01-01", "observations")]


def test_a_server_that_is_down_is_not_asked_for_every_day(archive, fetch, pauses):
    archive.shutdown()
    archive.server_close()
    status, _, errors = fetch("mission", "grace-c", "2020-01-01", "2020-01-31", "--retries", 1)
    assert (status, errors.count("cannot be downloaded"), errors.count("not tried"), len(pauses)) == (1, 3, 28, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("goce", "2010-01-01"), "champ, grace-a, grace-b, grace-c, grace-d, swarm-a, swarm-b, swarm-c"),
        (("champ", "2020-01-01"), "from 2000-07-15 to 2010-09-19"),
        (("champ", "2008-02-01", "2008-01-01"), "Swap them"),
        (("champ", "2008-02-01"), "none of these days"),
    ],
)
def test_mistakes(fetch, out, arguments, message):
    status, _, errors = fetch("mission", *arguments)
    assert (status, message in errors, list(out.rglob("*"))) == (2, True, [])
