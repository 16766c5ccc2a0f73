"""Published files, against georinex and against plain splitting of their lines."""

import gzip
import re
import warnings
from collections import Counter
from dataclasses import replace

import georinex
import numpy as np
import pytest

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.antex import read_antex
from jaxod._formats.kinds import Kind, identify
from jaxod._formats.reading import read_navigation, read_observations, read_orbits
from jaxod._formats.rinex_clock import read_clocks
from jaxod._formats.rinex_navigation import format_navigation
from jaxod._formats.rinex_observation_writer import format_observations
from jaxod._formats.sp3 import format_sp3
from tests.formats import samples
from tests.formats.samples import assert_same


@pytest.fixture(scope="module")
def files(data):
    found = {}
    for path in sorted(data.rglob("*.*")):
        found.setdefault(identify(path), []).append(path)
    return found


def text_of(path):
    return (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode("latin-1")


def split_header(path):
    end = re.search("END OF HEADER.*\n", text := text_of(path)).end()
    return text[:end], text[end:]


@pytest.fixture
def load(save):
    def load(text, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # georinex uses deprecated calls of xarray
            return georinex.load(save(text), **options)

    return load


def test_only_files_of_other_formats_go_unrecognised(files):
    assert {re.sub(r".*\.(orb|dat|md).*", r"\1", path.name) for path in files[Kind.UNKNOWN]} <= {"orb", "dat", "md"}


def test_observations_agree_with_georinex(files, load):
    for path in files[Kind.OBSERVATIONS]:
        ours = read_observations(path)
        header, body = split_header(path)
        epochs = re.split(r"(?m)^(?=> |(?: [ \d]\d){5}[ \d]{3}\.\d{7}  0)", body)[1:]
        assert len(ours.time) == len(epochs)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", JaxodWarning)  # georinex keeps the lock flags of some bands only
            theirs = read_observations(load(header + "".join(epochs[:120]), useindicators=True, fast=False))
        ours = samples.epochs_of(ours, 0, 120)
        np.testing.assert_array_equal(ours.time, theirs.time)
        np.testing.assert_array_equal(ours.satellite, theirs.satellite)
        assert sorted(ours.values) == sorted(theirs.values)
        scale = np.where((ours.satellite.astype("U1") == "E") & ("E 1000" in header), 1000, 1)  # georinex ignores it
        for code, column in ours.values.items():
            np.testing.assert_allclose(column * scale, theirs.values[code], rtol=1e-15, err_msg=f"{path} {code}")
        np.testing.assert_array_equal(ours.lock_lost["L2W"], theirs.lock_lost["L2W"])


def test_navigation_agrees_with_georinex(files, save, load):
    for path in files[Kind.NAVIGATION]:
        header, body = split_header(path)
        whole = read_navigation(path)
        if header.startswith("     4"):  # which georinex refuses
            announced = Counter(re.findall(r"> EPH [GEC]\d\d (LNAV|INAV|FNAV|D1|D2)", body))
            assert len(whole) + sum(whole.skipped.values()) <= body.count("> ")
            assert all(0.98 * count < np.sum(whole.message == name) <= count for name, count in announced.items())
            continue
        records = re.findall(r"(?m)^(?:G05|E11|C20|[ 12]5) .*\n(?:   .*\n){7}", body)
        excerpt = header + "".join({record[:23]: record for record in records}.values())
        zeros_for_spares = re.sub(
            r"(?m)(?<=e[-+]\d\d) {19,}$", lambda run: f"{0:19.12e}" * (len(run[0]) // 19), excerpt
        )
        ours, theirs = read_navigation(save(excerpt)), read_navigation(load(zeros_for_spares))  # it fails on blanks
        assert len(theirs) > 20
        assert_same(ours, theirs)
        assert len(read_navigation([whole, theirs])) == len(whole)


def test_orbits_agree_with_georinex(files, load):
    for path in files[Kind.SP3]:
        ours, text = read_orbits(path), text_of(path)
        assert ours.position.shape[:2] == (int(text[32:39]), int(text.split("\n")[2][3:6]))
        if text.startswith("#b"):  # which georinex refuses; this version differs from c only in its header
            text = "#c" + text[2:]
        head, *epochs = text.split("\n*")
        theirs = load("\n*".join([f"{head[:32]}{10:7d}{head[39:]}", *epochs[:10]]) + "\nEOF\n").sel(
            sv=list(ours.satellites)
        )
        np.testing.assert_array_equal(ours.time[:10] + 19 * samples.SECOND * ("cc TAI" in head), theirs.time)
        np.testing.assert_allclose(np.nan_to_num(ours.position[:10]), theirs.position * 1e3, rtol=1e-15)
        np.testing.assert_allclose(ours.clock[:10], theirs.clock.where(theirs.clock < 999_999) * 1e-6, rtol=1e-15)


def test_velocities_are_the_rate_of_the_positions(data):
    swarm = read_orbits(list(data.glob("leo-orbits/SW_*")))
    np.testing.assert_allclose(swarm.velocity[1:-1], (swarm.position[2:] - swarm.position[:-2]) / 20, atol=0.2)


def test_clocks_agree_with_split_lines(files):
    for path in files[Kind.CLOCKS]:
        clocks = read_clocks(path)
        records = re.findall(r"(?m)^AS .*", split_header(path)[1])
        assert np.isfinite(clocks.clock).sum() == len(records)
        for words in map(str.split, records[::499]):
            time = np.datetime64("{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}:{:0>9}".format(*words[2:8]))
            assert clocks.clock[clocks.time == time, clocks.satellites.index(words[1])] == float(words[9])


def test_every_satellite_antenna_is_read(files):
    for path in files[Kind.ANTEX]:
        antennas = read_antex(path)
        listed = re.findall(r"(?m)^.{20}([A-Z]\d\d) {17}.{20}TYPE / SERIAL NO", text_of(path))
        assert [antenna.satellite for antenna in antennas] == listed
        assert antennas[0].offsets["G02"].tolist() == pytest.approx([0.279, 0, 2.201])


@pytest.mark.parametrize("version", [2.11, 3.04])
def test_georinex_reads_the_observations_we_write(version, load):
    written = samples.make_observations([14, 13, 12], start=samples.START)
    written = replace(written, time=written.time.astype("datetime64[s]").astype("datetime64[ns]"), marker="")
    text = format_observations(written, version)
    assert_same(read_observations(load(text, useindicators=True, fast=False)), written)
    with pytest.warns(JaxodWarning, match="useindicators"):
        read_observations(load(text, fast=False))
    with pytest.raises(InputError, match="swapped"):
        read_navigation(load(text, fast=False))


def test_georinex_reads_the_ephemerides_and_orbits_we_write(load):
    for written, version in ((samples.make_navigation(), 2), (samples.make_mixed_navigation(), 3)):
        assert_same(read_navigation(load(format_navigation(written, version))), written)
    orbits = samples.make_orbits()
    theirs = load(format_sp3(orbits))
    np.testing.assert_allclose(theirs.position * 1e3, orbits.position, rtol=1e-14)
    np.testing.assert_allclose(theirs.velocity / 10, orbits.velocity, rtol=1e-14)


def test_a_satellite_that_georinex_blanked_is_named(load):
    text = format_navigation(samples.make_navigation().select([0, 0, 1]), 2)
    with pytest.warns(JaxodWarning, match="no records of G01"):
        assert read_navigation(load(text)).satellite.tolist() == ["G02"]
