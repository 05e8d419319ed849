import pytest

from ttopt.errors import InputError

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


def test_a_branch_is_named_and_either_it_or_the_trunk_can_be_chosen(feed, read):
    path = feed(*trips("ABCD", "DCBA", "ABCD", "ABCE", "ECBA"))
    with pytest.raises(InputError, match="A – E: 4 stations, 2 trips; a branch from C to E"):
        read(path)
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
