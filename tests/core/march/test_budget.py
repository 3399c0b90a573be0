from _abelcore.testing import least_length


def test_elements_have_no_least_length_until_half_are_spent():
    assert least_length(100, ["element"] * 49) == 0
    assert least_length(100, ["element"] * 80) == 1 / 20


def test_a_long_schedule_spends_nothing():
    assert least_length(10, ["edge", *["element"] * 8] * 1000) == 0


def test_a_struggle_after_an_edge_does():
    assert least_length(10, ["edge", *["element"] * 16]) == 1 / 2


def test_edges_that_are_found_without_end_stop_being_free():
    assert least_length(10, ["found", "element"] * 10) == 0
    assert least_length(10, ["found", "element"] * 18) == 1 / 2


def test_work_that_is_thrown_away_counts():
    once = ["edge", *["element"] * 8, "again"]
    assert least_length(10, once) == 0
    assert least_length(10, once * 40) == 1
