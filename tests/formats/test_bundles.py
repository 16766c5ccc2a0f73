import gzip
import tarfile

import numpy as np
import pytest

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats import bundles
from jaxod._formats.reading import read_attitude, read_observations, read_orbits
from jaxod._formats.spacecraft import Owner
from jaxod._satellite import load_satellite
from tests.formats.mission_samples import AEM_TEXT, SCA1B_RECORDS, tarred
from tests.formats.samples import GNV1B_RECORDS, GPS1B_RECORDS, level1b_text
from tests.formats.test_every_reader import zipped


def twins():
    files = {"README": b"notes", "KBR1B_2020-01-01_Y_04.txt": bytes(1000)}
    for letter in "CD":
        for product, records in (("GPS1B", GPS1B_RECORDS), ("GNV1B", GNV1B_RECORDS), ("SCA1B", SCA1B_RECORDS)):
            own = [record.replace(" A ", " C ").replace(" C ", f" {letter} ") for record in records]
            files[f"day/{product}_2020-01-01_{letter}_04.txt"] = level1b_text(own, follow_on=True).encode()
        # The cameras' alignment has the attitude's records.
        alignment = [f"631100000 {letter} 1 1 0 0 0 0 00000000"]
        files[f"QSA1B_2020-01-01_{letter}_04.txt"] = level1b_text(alignment, follow_on=True).encode()
    return files


@pytest.mark.parametrize("packing", ["", "gz", "bz2", "xz"])
@pytest.mark.parametrize(("name", "sp3_id"), [("grace-c", "L64"), ("grace-d", "L65")])
def test_each_twin_picks_its_own(save, packing, name, sp3_id):
    path, owner = save(tarred(twins(), packing)), load_satellite(name).as_owner()
    assert read_observations(path, owner).marker == f"GRACE {name[-1].upper()}"
    assert read_orbits(path, owner).satellites == (sp3_id,)
    attitude = read_attitude(path, owner)
    assert (attitude.name, len(attitude.time)) == (f"GRACE {name[-1].upper()}", 3)


def test_no_twin_is_guessed(save):
    path = save(tarred(twins()))
    for owner in (None, Owner("L01", "mine")):
        with pytest.raises(InputError, match=r"observations of 2 satellites.*L64 or L65"):
            read_observations(path, owner)
    with pytest.raises(InputError, match="no member of this bundle is attitudes of GRACE-A"):
        read_attitude(path, load_satellite("grace-a").as_owner())
    assert read_orbits(path).satellites == ("L64", "L65")


def test_other_satellites_are_told_by_their_names(save):
    texts = [AEM_TEXT.replace("GRACE-C", name).encode() for name in ("Sat 1", "Sat 12")]
    path = save(zipped(*map(gzip.compress, texts)))
    assert read_attitude(path, Owner("L01", "sat-1")).name == "Sat 1"
    with pytest.raises(InputError, match="different satellites"):
        read_attitude(path)


def test_names_and_links_lead_nowhere(tmp_path):
    (outside := tmp_path / "other.aem").write_text(AEM_TEXT.replace("GRACE-C", "other"))
    link = tarfile.TarInfo("link")
    link.type, link.linkname = tarfile.SYMTYPE, str(outside)
    (path := tmp_path / "in" / "bundle").parent.mkdir()
    path.write_bytes(tarred({"link": link, "../../escaped.aem": AEM_TEXT.encode()}))
    assert read_attitude(path).sources == (str(path / "escaped.aem"),)
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["bundle", "in", "other.aem"]


def test_limits(save, monkeypatch):
    zeros = bytes(2**25 + 1)
    for content in (
        tarred({"KBR1B_2020-01-01_Y_04.txt": zeros}, "bz2"),
        tarred({"a": zeros}, "bz2"),
        zipped(b"", zeros),
    ):
        with pytest.raises(InputError, match="unpacks to more than 32 MiB"):
            read_attitude(save(content))
    monkeypatch.setattr(bundles, "MAX_MEMBERS", 3)
    for content in (tarred(dict.fromkeys("abcd", b"")), zipped(*[b""] * 4)):
        with pytest.raises(InputError, match="more than 3 members"):
            read_attitude(save(content))


@pytest.mark.parametrize("packing", ["", "gz"])
def test_a_bundle_cut_short_gives_its_whole_members(save, packing):
    content = tarred({"first": AEM_TEXT.encode(), "second": np.random.default_rng(0).bytes(50_000)}, packing)
    with pytest.warns(JaxodWarning, match="cut short"):
        assert len(read_attitude(save(content[:30_000])).time) == 2


def test_a_wrong_checksum_is_noticed(save):
    content = tarred({"first": AEM_TEXT.encode()})
    with pytest.raises(InputError, match="cannot be unpacked"):
        read_attitude(save(content[:-8] + bytes(4) + content[-4:]))


def test_inspect_lists_the_members(save, command):
    status, out, _ = command("inspect", save(tarred(twins())))
    assert (status, out.count("Level-1B"), "QSA1B" in out) == (0, 6, False)
