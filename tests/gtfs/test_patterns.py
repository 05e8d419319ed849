import re
import shlex

import pytest

from ttopt.errors import InputError
from ttopt.rules.check import violations

pytestmark = pytest.mark.filterwarnings("ignore:Few trips")


def trips(*patterns):
    """A trip for each row of one-letter stations, ten minutes apart and two a link."""
    return [
        ", ".join(
            f"{stop} {6 + (time := 10 * number + 2 * place) // 60}:{time % 60:02d}"
            for place, stop in enumerate(pattern)
        )
        for number, pattern in enumerate(patterns)
    ]


def ends(imported):
    day = imported.problem
    pairs = zip(day.baseline.first, day.baseline.last, strict=True)
    return [day.line.stations[first] + day.line.stations[last] for first, last in pairs]


def test_short_trips_are_kept_with_their_own_departure(feed, read):
    imported = read(feed(*trips("BCD", "ABCD", "DCBA", "CB")))
    assert ends(imported) == ["BD", "AD", "DA", "CB"]
    assert imported.problem.baseline.departure_s.tolist() == [21_600, 22_200, 22_800, 23_400]


def test_up_is_direction_0(feed, read):
    table = "route_id,service_id,trip_id,direction_id\nR,S,t1,1\nR,S,t2,0\n"
    assert read(feed(*trips("ABC", "CBA"), trips=table)).problem.line.stations == ("C", "B", "A")


def test_a_loop_is_called_a_loop(feed, read):
    with pytest.raises(InputError, match=r"(?s)run in a loop.*A – B – C – A.*--from"):
        read(feed(*trips("ABCA")))


@pytest.mark.filterwarnings("ignore:2 trips")
def test_a_section_of_a_loop_that_is_run_both_ways_is_a_line(feed, read):
    imported = read(feed(*trips("ABCDA", "ADCBA")), pattern=1, section=("A", "C"))
    assert ends(imported) == ["AC", "CA"]


def test_a_route_that_runs_one_way_is_called_so(feed, read):
    with pytest.raises(InputError, match=r'runs one way only: no trip goes from "C" towards "A"'):
        read(feed(*trips("ABC", "ABC")))
    with pytest.raises(InputError, match=r'one way only: no trip calls at "D" and next at "C"'):
        read(feed(*trips("ABCD", "CBA")))


def test_a_branch_is_taken_unless_one_pattern_or_the_trunk_is_chosen(feed, read):
    path = feed(*trips("ABCD", "DCBA", "ABCD", "ABCE", "ECBA"))
    assert ends(read(path)) == ends(read(path, pattern=[1, 2])) == ["AD", "DA", "AD", "AE", "EA"]
    with pytest.warns(UserWarning, match=r"3 trips, such as .* cut to the part"):
        assert ends(read(path, pattern=2)) == ["AC", "CA", "AC", "AE", "EA"]
    with pytest.warns(UserWarning, match="5 trips, such as .* cut to the part"):
        trunk = read(path, section=("c", "B"))
    assert ends(trunk) == ["BC", "CB", "BC", "BC", "CB"]
    assert trunk.problem.baseline.departure_s[0] == 21_720


def test_an_express_is_named_and_never_taken_for_a_local(feed, read):
    path = feed(*trips("ABCDE", "EDCBA", "ABCDE", "ABDE", "EDBA"))
    for section in None, ("B", "E"):
        with pytest.raises(InputError, match="express, skips C"):
            read(path, section=section)
    with pytest.warns(UserWarning, match="2 trips, such as .* made into short trips"):
        assert ends(read(path, pattern=1))[3:] == ["AB", "DE", "ED", "BA"]
    with pytest.warns(UserWarning, match=r"3 trips, such as .* without the extra calls"):
        assert read(path, pattern=2).summary()["full_length"] == 5


def test_one_stray_trip_among_many_is_cut_with_a_warning(feed, read):
    with pytest.warns(UserWarning, match='1 trip, such as "t61": cut to the part'):
        imported = read(feed(*trips(*["ABCD", "DCBA"] * 30, "ABCX")))
    assert ends(imported)[-1] == "AC"


def test_a_lone_depot_trip_is_cut_however_few_the_trips(feed, read):
    with pytest.warns(UserWarning, match='1 trip, such as "t11": cut to the part'):
        imported = read(feed(*trips(*["ABCD", "DCBA"] * 5, "XBCD")))
    assert (ends(imported)[-1], imported.problem.line.branched) == ("BD", ())


def both_ways(*patterns):
    return [way for pattern in patterns for way in (pattern, pattern[::-1])]


@pytest.mark.parametrize(
    ("patterns", "stretches"),
    [
        (["ABC", "CDE"], ["ABCDE"]),
        (["CBA", "CDE"], ["EDCBA"]),
        (["ABCD", "BCDE"], ["ABCDE"]),
        (["ABCE", "ABCD", "ABCD"], ["ABCD", "CE"]),
        (["ACDE", "FDCB"], ["ACDE", "DF", "BC"]),
        (["ABCD", "BX"], ["ABCD", "BX"]),
        (["ABC", "DBE"], ["ABC", "DBE"]),
    ],
)
def test_patterns_along_a_tree_are_all_kept(feed, read, as_problem, patterns, stretches):
    imported = read(feed(*trips(*both_ways(*patterns))))
    line = imported.problem.line
    assert ["".join(line.stations[here] for here in each) for each in line.stretches] == stretches
    assert bool(line.branched) == (len(stretches) > 1)
    assert ends(imported) == [way[0] + way[-1] for way in both_ways(*patterns)]
    problem = as_problem(imported)
    assert problem.line == line
    assert violations(problem, problem.baseline) == []


def test_routes_that_disagree_on_direction_follow_the_majority(feed, read):
    ids = "".join(f"R,S,t{n},{way}\n" for n, way in enumerate("101001", 1))
    path = feed(
        *trips(*both_ways("ABC", "ABC", "ABD")),
        trips="route_id,service_id,trip_id,direction_id\n" + ids,
    )
    assert read(path).problem.baseline.direction.tolist() == [1, 0, 1, 0, 1, 0]


@pytest.mark.parametrize(
    ("patterns", "cause", "kept"),
    [
        (both_ways("ABCDA"), "Pattern 1 is a ring", (4, 2)),
        (both_ways("ABCDEC"), "Pattern 1 is a ring", (5, 2)),
        (["ABCBA", "ABCBA"], 'Pattern 1 reverses at "C"', (3, 4)),
        (both_ways("ABCDE", "ABCX", "ABDE"), "Pattern 3 is an express", (6, 8)),
        (both_ways("AXB", "BXC", "CXA"), 'Pattern 3 makes a triangle at "X"', (4, 8)),
        (both_ways("ABCD", "DEFA"), "Pattern 2 closes a ring", (4, 2)),
        (both_ways("ABC", "XY"), "Pattern 2 is not joined", (3, 2)),
        (["ABCD", "DEBA", *both_ways("ABXY")], "Pattern 3 is part of a one-way loop", (4, 4)),
    ],
)
def test_what_is_no_tree_is_named_with_a_command_that_works(cli, feed, patterns, cause, kept):
    path = feed(*trips(*patterns))
    refusal = cli("import", "gtfs", path, "--route", "R", "--date", "2025-01-08")
    assert refusal.status == 2
    assert re.search(cause, refusal.err)
    found = cli(*shlex.split(refusal.err.splitlines()[-1])[1:], "--json").json()
    assert (found["stations"], found["trips"]) == kept


def test_chosen_patterns_must_make_a_tree(feed, read):
    with pytest.raises(InputError, match="Pattern 2 is an express, which skips C"):
        read(feed(*trips(*both_ways("ABCD", "ABD"))), pattern=[1, 2])


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"pattern": 0}, "There is no pattern 0"),
        ({"section": ("A", "Z")}, 'calls at "Z". They call at: A; B; C; D'),
        ({"section": ("A", "a")}, 'both "A"'),
        ({"section": ("C", "D")}, 'No trip calls at both "C" and "D"'),
    ],
)
def test_a_choice_that_the_route_does_not_offer_is_explained(feed, read, choice, message):
    with pytest.raises(InputError, match=message):
        read(feed(*trips("ABC", "CBA", "ABD")), **choice)
