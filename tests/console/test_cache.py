"""What a page gets while a result is still being made, or cannot be."""

import threading

from curvewatch.console.cache import BackgroundCache, Cache

LONG = 120  # seconds


def test_a_slow_result_is_made_once_and_the_last_one_serves_meanwhile():
    cache, may_finish, made = BackgroundCache(size=2, failed="failed"), threading.Event(), []

    def slow():
        made.append(may_finish.wait(LONG))
        return "new"

    assert cache.get("farm", 1, lambda: "old", LONG) == ("old", True)
    assert [cache.get("farm", 2, slow, 0) for _ in range(2)] == [("old", False)] * 2
    may_finish.set()
    assert (cache.get("farm", 2, slow, LONG), made) == (("new", True), [True])


def test_background_work_can_wait_for_a_result_that_is_being_made():
    cache, order = Cache(size=2), []
    background = threading.Thread(target=lambda: (cache.wait_until_idle(), order.append("background")))

    def draw():
        background.start()
        background.join(0.2)
        order.append("page")

    cache.get("alarm", 1, draw)
    background.join(LONG)
    assert order == ["page", "background"]


def test_a_failure_is_logged_and_tried_again_only_for_a_new_revision(caplog):
    cache = BackgroundCache(size=2, failed="failed")
    assert cache.get("farm", 1, lambda: 1 / 0, LONG) == cache.get("farm", 1, lambda: "made", LONG) == ("failed", True)
    assert "ZeroDivisionError" in caplog.text
    assert cache.get("farm", 2, lambda: "made", LONG) == ("made", True)
