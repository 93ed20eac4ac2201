from hypothesis import given
from hypothesis import strategies as st

from uav_relay_planner.flight.parameters import TransitParameters
from uav_relay_planner.flight.wishes import Wishes

TUNING = TransitParameters()


def names_ahead(wishes, name):
    return [other for other, _ in wishes.ahead_of(name)]


def test_a_wish_keeps_its_place_while_it_is_repeated_and_lapses_after():
    wishes = Wishes(TUNING)
    wishes.make("a", "first", 0.0)
    wishes.make("b", "other", 1.0)
    wishes.make("a", "second", 2.0)
    assert wishes.ahead_of("b") == [("a", "second")]
    assert names_ahead(wishes, "a") == []
    assert names_ahead(wishes, "one without a wish") == ["a", "b"]
    wishes.advance(1.5 + TUNING.wish_s)
    assert "a" in wishes and "b" not in wishes


@given(st.lists(st.integers(0, 40), min_size=2, max_size=6))
def test_of_wishes_that_are_never_met_each_gets_a_whole_turn_at_the_head(starts_s):
    wishes = Wishes(TUNING)
    led_s = dict.fromkeys(map(str, range(len(starts_s))), 0)
    longest_s = dict(led_s)
    for now_s in range(max(starts_s) + 2 * len(starts_s) * round(TUNING.wish_leads_s + 2)):
        wishes.advance(now_s)
        for name, start_s in zip(led_s, starts_s, strict=True):
            if now_s >= start_s:
                wishes.make(name, None, now_s)
        for name in led_s:
            leads = now_s >= max(starts_s) and not wishes.ahead_of(name)
            led_s[name] = led_s[name] + 1 if leads else 0
            longest_s[name] = max(longest_s[name], led_s[name])
    assert min(longest_s.values()) >= TUNING.wish_leads_s
