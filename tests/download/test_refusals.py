def test_forbidden_is_a_refusal_and_leads_to_no_lesser_product(fetch, archive):
    archive.files["/2007/080/brdc0800.07n.gz"] = 403
    code, _, error = fetch("broadcast", "2007-03-21")
    assert (code, len(archive.asked)) == (1, 1)
    assert "HTTP 403" in error and "Check the date" not in error


def test_from_an_object_store_forbidden_means_missing(fetch, archive):
    archive.files["/2007/080/brdc0800.07n.gz"] = 403
    archive.error_headers = {"x-amz-request-id": "0"}
    code, _, error = fetch("broadcast", "2007-03-21")
    assert (code, len(archive.asked)) == (2, 2)
    assert "Check the date" in error
