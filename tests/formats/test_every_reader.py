"""What all readers owe their users: any wrapping, clear refusals, and no crash on any damage."""

import bz2
import gzip
import io
import random
import re
import warnings
import zipfile

import hatanaka
import ncompress
import pytest

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.antex import read_antex
from jaxod._formats.bundles import is_bundle
from jaxod._formats.icgem import read_icgem
from jaxod._formats.kinds import Kind, identify
from jaxod._formats.reading import read_attitude, read_biases, read_navigation, read_observations, read_orbits
from jaxod._formats.receiver_antex import format_receiver_antenna, read_receiver_antenna
from jaxod._formats.rinex_clock import format_clocks, read_clocks
from jaxod._formats.rinex_navigation import format_navigation
from jaxod._formats.rinex_observation_writer import format_observations
from jaxod._formats.sp3 import format_sp3
from jaxod._formats.toml import read_toml
from tests.formats import mission_samples, samples
from tests.formats.samples import assert_same

OBSERVATIONS = samples.make_observations()
FORMATS = {
    "obs2": (read_observations, Kind.OBSERVATIONS, format_observations(OBSERVATIONS, 2.11, ["cafe"])),
    "obs3": (read_observations, Kind.OBSERVATIONS, format_observations(OBSERVATIONS, 3.04, ["cafe"])),
    "nav2": (read_navigation, Kind.NAVIGATION, format_navigation(samples.make_navigation(), 2, ["cafe"])),
    "nav3": (read_navigation, Kind.NAVIGATION, format_navigation(samples.make_mixed_navigation(), 3)),
    "nav4": (read_navigation, Kind.NAVIGATION, format_navigation(samples.make_mixed_navigation(), 4)),
    "sp3": (read_orbits, Kind.SP3, format_sp3(samples.make_orbits(), ["cafe"])),
    "clock": (read_clocks, Kind.CLOCKS, format_clocks(samples.make_clocks(), ["cafe"])),
    "antex": (lambda path: read_antex(path)[-1], Kind.ANTEX, samples.antex_text()),
    "icgem": (read_icgem, Kind.ICGEM, samples.ICGEM_TEXT),
    "gps1b": (read_observations, Kind.GPS1B, samples.level1b_text(samples.GPS1B_RECORDS)),
    "gnv1b": (read_orbits, Kind.GNV1B, samples.level1b_text(samples.GNV1B_RECORDS, follow_on=True)),
    "sca1b": (read_attitude, Kind.SCA1B, samples.level1b_text(mission_samples.SCA1B_RECORDS)),
    "aem": (read_attitude, Kind.AEM, mission_samples.AEM_TEXT),
    "groops attitude": (read_attitude, Kind.GROOPS_ATTITUDE, mission_samples.GROOPS_ATTITUDE_TEXT),
    "groops orbit": (read_orbits, Kind.GROOPS_ORBIT, mission_samples.GROOPS_ORBIT_TEXT),
    "oem": (read_orbits, Kind.OEM, mission_samples.OEM_TEXT),
    "eof": (read_orbits, Kind.EOF, mission_samples.EOF_TEXT),
    "bias-sinex": (read_biases, Kind.BIAS_SINEX, mission_samples.BIAS_SINEX_TEXT),
    "dcb": (read_biases, Kind.DCB, mission_samples.DCB_TEXT),
    "receiver antex": (read_receiver_antenna, Kind.ANTEX, format_receiver_antenna(mission_samples.ANTENNA, ["cafe"])),
}


def zipped(*contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"member{number}", content)
    return buffer.getvalue()


PACKERS = {"gzip": gzip.compress, "bzip2": bz2.compress, "compress": ncompress.compress, "zip": zipped}
DISGUISES = {
    **{name: lambda text, pack=pack: pack(text.encode()) for name, pack in PACKERS.items()},
    "nested": lambda text: zipped(gzip.compress(text.encode("utf-16"))),
    "bundled": lambda text: zipped(b"read me", text.encode(), b"\x89PNG\0\0\1"),
    "in a tar": lambda text: mission_samples.tarred({"a/b": text.encode(), "c": b"read me"}),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without mark": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.replace("cafe", "café").encode("latin-1"),
    "utf-8 padded by bytes": lambda text: text.replace("cafe ", "café"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "stripped": lambda text: re.sub(" +\n", "\n", text),
    "padded": lambda text: "".join(f"{line:80}\n" for line in text.splitlines()),
    "double-spaced": lambda text: text.replace("\n", "\n\n"),
    "blank lines around": lambda text: f"\n\n{text}\n \n",
    "no last newline": lambda text: text.rstrip("\n"),
}


@pytest.mark.parametrize("name", FORMATS)
def test_wrapping_and_encoding_change_nothing(name, save):
    read, kind, text = FORMATS[name]
    clean = read(save(text))
    for disguise in DISGUISES.values():
        path = save(disguise(text))
        assert is_bundle(path) or identify(path) is kind
        assert_same(read(path), clean)


@pytest.mark.parametrize(
    "name", ["obs2", "obs3", "nav2", "nav4", "sp3", "clock", "gps1b", "gnv1b", "eof", "groops orbit", "groops attitude"]
)
@pytest.mark.parametrize("seam", ["", "\x1a", "\ufeff"])
def test_files_joined_end_to_end_read_as_one(name, seam, save):
    read, _, text = FORMATS[name]
    assert_same(read(save(text + seam + text)), read(save(text)))


@pytest.mark.parametrize(("first", "second"), [("nav2", "nav4"), ("nav4", "nav2"), ("obs2", "obs3")])
def test_a_file_joined_on_without_a_newline_keeps_its_header(first, second, save):
    (read, _, text), other = FORMATS[first], FORMATS[second][2]
    assert_same(read(save(text.rstrip("\n") + other)), read(save(text + other)))


def test_an_sp3_file_joined_on_without_a_newline_keeps_its_time_scale(save):
    text = FORMATS["sp3"][2]
    other = text.replace(" GPS ", " TAI ")
    assert_same(read_orbits(save(text.rstrip("\n") + other)), read_orbits([save(text), save(other)]))


def test_joined_bias_files_keep_their_months(save):
    march = mission_samples.DCB_TEXT
    starts = read_biases(save(march + march.replace("07-03", "07-04"))).records["start"]
    assert sorted(set(starts.astype("datetime64[M]").astype(str))) == ["2007-03", "2007-04"]


@pytest.mark.parametrize(
    ("name", "end"), [("gps1b", "(?i)END OF.*HEADER.*\n"), ("obs2", "MARKER N"), ("bias-sinex", "BIAS/SOLUTION\n")]
)
def test_a_header_or_a_part_of_one_is_passed_over(name, end, save):
    read, _, text = FORMATS[name]
    whole, header = save(text), save(text[: re.search(end, text).end()])
    with pytest.warns(JaxodWarning, match=f"{header.name}.*left out"):
        assert read([header, whole]).sources == (str(whole),)


@pytest.mark.parametrize("name", ["obs2", "obs3"])
def test_hatanaka_whole_packed_and_cut(name, save):
    compact = hatanaka.rnx2crx(FORMATS[name][2].encode())
    for content in (compact, ncompress.compress(compact), compact.replace(b"\n", b"\r\n")):
        assert_same(read_observations(save(content)), OBSERVATIONS)
    for lost in (1, 5, 100):
        with pytest.warns(JaxodWarning, match="cut short"):
            assert_same(read_observations(save(compact[:-lost])), samples.epochs_of(OBSERVATIONS, 0, 4))


@pytest.mark.parametrize("name", FORMATS)
def test_wrong_files_are_named(name, save, tmp_path):
    read = FORMATS[name][0]
    other = "nav2" if read is not read_navigation else "obs2"
    for path, message in [
        (save(FORMATS[other][2]), f"this is {FORMATS[other][1]}, not .*swapped"),
        (save(""), "empty file"),
        (save(gzip.compress(b"\n")), "empty file"),
        (save("\n<!DOCTYPE html>\n<title>Earthdata Login</title>"), "web page.*sign in"),
        (save(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"), "binary"),
        (save("some notes"), "no known format"),
        (save(zipped(b"a", b"b")), "no member of this bundle"),
        (tmp_path, "folder"),
        (tmp_path / "absent", "no such file"),
    ]:
        with pytest.raises(InputError, match=message) as refusal:
            read(path)
        assert refusal.value.file == path
        assert refusal.value.remedy


def mutate(content, generator):
    lines = content.splitlines(keepends=True)
    place, line = generator.randrange(len(content)), generator.randrange(len(lines))
    noise = bytes(generator.choices(b"0123456789 -.+eEDG>*#\n\t\xe9\xb2_", k=generator.choice([1, 1, 2, 9])))
    return generator.choice(
        [
            content[:place],
            content[:place] + noise + content[place:],
            content[:place] + noise + content[place + len(noise) :],
            content[:place] + b"9" * len(noise) + content[place + len(noise) :],
            content[:place] + content[place + len(noise) :],
            b"".join(lines[:line] + lines[line + 1 :]),
            b"".join([*lines[:line], generator.choice(lines), *lines[line:]]),
        ]
    )


C_AND_P_CODE = samples.make_observations(codes=("C1C", "L1C", "C2W", "L2W"))
MUTATED = {
    **{name: (read, text.encode()) for name, (read, _, text) in FORMATS.items()},
    **{name: (read_orbits, pack(FORMATS["sp3"][2].encode())) for name, pack in PACKERS.items()},
    "hatanaka": (read_observations, hatanaka.rnx2crx(FORMATS["obs3"][2].encode())),
    "tar": (read_orbits, mission_samples.tarred({"a": FORMATS["sp3"][2].encode()}, "")[:4096]),
    "tar.gz": (read_orbits, mission_samples.tarred({"a": FORMATS["sp3"][2].encode()})),
    "zip bundle": (read_orbits, zipped(b"read me", FORMATS["sp3"][2].encode())),
    "binary gps1b": (read_observations, mission_samples.binary_gps1b(C_AND_P_CODE, "A")),
    "toml": (read_toml, samples.TOML_TEXT.encode()),
}


@pytest.mark.parametrize("name", MUTATED)
def test_damage_gives_a_result_or_our_own_error(name, save):
    read, content = MUTATED[name]
    generator = random.Random(name)
    refusals = 0
    for _ in range(150):
        path = save(mutate(content, generator))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", JaxodWarning)
            try:
                read(path)
            except InputError as error:
                assert str(path) in str(error)
                refusals += 1
    assert refusals > 0


def test_a_zip_of_one_file_and_what_macos_adds(save):
    read, _, text = FORMATS["sp3"]
    with zipfile.ZipFile(path := save(b""), "w") as archive:
        archive.writestr("orbit", text)
        archive.writestr("._orbit", b"\0\5")
    assert_same(read(path), read(save(text)))
