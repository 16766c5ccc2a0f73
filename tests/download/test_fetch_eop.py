def test_the_table_is_renewed_but_not_by_a_broken_one(fetch, archive, out, old_eop):
    for age in (35, 1):
        archive.files["/finals2000A.all"] = table = old_eop(age).read_bytes()
        assert fetch("eop")[:2] == (0, f"{out / 'finals2000A.all'}\n")
        assert (out / "finals2000A.all").read_bytes() == table
    for broken in (b"<html>Maintenance</html>", table[: table.index(b"\n", 900) + 1], table[:-150]):
        archive.files["/finals2000A.all"] = broken
        assert fetch("eop")[0] == 1
        assert (out / "finals2000A.all").read_bytes() == table
