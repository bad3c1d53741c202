"""The progress line, on a clock that only the tests move."""

import io
import re
import threading

import pytest

from fepost.base import progress
from fepost.base.threads import use_threads
from fepost.base.workers import map_tasks


class Screen(io.StringIO):
    """A stream with its own clock."""

    now, is_terminal = 0.0, True

    def isatty(self):
        return self.is_terminal

    def work(self, seconds, steps=1, **keys):
        def step(_):
            self.now += seconds

        list(progress.counted(map(step, range(steps)), steps, **keys))

    @property
    def texts(self):
        return [each.rstrip() for each in re.split("[\r\n]", self.getvalue()) if each]

    @property
    def percents(self):
        return [int(each) for each in re.findall(r"(\d+) %", self.getvalue())]


@pytest.fixture
def screen(monkeypatch):
    """No thread redraws it, so every line follows from the work."""
    monkeypatch.setattr(threading.Thread, "start", _unless_redrawing(threading.Thread.start))
    made = Screen()
    with progress.shown(made, lambda: made.now):
        yield made


def _unless_redrawing(start):
    return lambda thread: None if thread.name == "progress" else start(thread)


def test_short_work_shows_nothing(screen):
    with progress.part(stage="Reading"):
        screen.work(0.19, 10)
    assert screen.getvalue() == ""


def test_the_library_shows_nothing(capsys):
    def function(item):
        return item

    items = iter([1, 2])
    with progress.part(stage="Reading"):
        progress.compiling(True)
        assert progress.counted(items, 2) is items and progress.side_by_side(function, 2) is function
    assert capsys.readouterr() == ("", "")


def test_nested_work_takes_its_share_of_one_line(screen):
    with progress.part():
        with progress.part(0.2, "Reading"):
            screen.work(10, 2)
        with progress.part(1.0, "Integrating"):
            for share in progress.shares([1, 3]):
                with progress.part(share):
                    screen.work(20 if share < 1 else 30, 1 if share < 1 else 2)
    assert screen.texts == [
        "Reading: 10 %, about 2 min left",
        "Reading: 20 %, about 80 s left",
        "Integrating: 40 %, about 60 s left",
        "Integrating: 70 %, about 30 s left",
        "Integrating: 99 %, about 1 s left",
        "Done in 2 min.",
    ]
    assert screen.getvalue().count("\n") == 1 and screen.getvalue().endswith("\n")


def test_rounds_of_unknown_number_take_a_falling_share(screen):
    with progress.part():
        for _ in range(30):
            screen.work(3, share=0.5)
    assert screen.percents[:4] == [50, 75, 87, 93]
    assert screen.percents == sorted(screen.percents) and max(screen.percents) == 99


def test_a_stage_without_work_hands_its_share_on(screen):
    with progress.part():
        with progress.part(0.9):
            pass
        screen.work(5, 4)
    assert screen.percents[:3] == [25, 50, 75]


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
def test_the_line_ends_when_the_work_is_cut_short(screen, error):
    with pytest.raises(error), progress.part(stage="A stage with a long name"):
        screen.now += 6
        for _ in progress.counted(range(4), 4):
            raise error
    longest, last = screen.getvalue().split("\r")[1::2]
    assert last == "Stopped at 25 % after 6 s.".ljust(len(longest)) + "\n"


def test_a_log_gets_a_few_whole_lines_ever_more_rarely(screen):
    screen.is_terminal = False
    with progress.part(stage="Integrating"):
        screen.work(1, 1000)
    assert screen.percents == [0, 0, 3, 12, 51]
    assert screen.getvalue().endswith("left\nDone in 17 min.\n") and "\r" not in screen.getvalue()


@pytest.mark.parametrize("columns", [8, 30, 45])
def test_the_line_is_narrower_than_the_terminal(screen, monkeypatch, columns):
    monkeypatch.setattr(progress, "_columns", lambda stream: columns)
    with progress.part(stage="Finding the confidence bounds"):
        screen.work(10, 2)
    assert max(map(len, re.split("[\r\n]", screen.getvalue()))) == columns - 1
    assert "50 %" in screen.texts[0]


def test_the_time_left_leaves_out_the_compiler(screen):
    with progress.part(stage="Integrating"):
        progress.compiling(True)
        screen.work(60, share=0.0)
        progress.compiling(False)
        screen.work(10, 2)
    assert screen.texts[0].startswith("Compiling") and screen.texts[1] == "Integrating: 50 %, about 10 s left"


def test_tasks_in_threads_share_the_line_and_leave_its_stage(screen):
    lock = threading.Lock()

    def step(_):
        with lock:
            screen.now += 2

    def task(_):
        with progress.part(stage="Inner"):
            list(progress.counted(map(step, range(50)), 50))

    with use_threads(4), progress.part(stage="Scanning"):
        with progress.part(0.5):
            map_tasks(task, range(8))
        assert screen.percents == sorted(screen.percents) and len(set(screen.percents)) > 8
        screen.work(1, 2)
    assert screen.percents[-2] == 75 and "Inner" not in screen.getvalue()


def test_the_line_is_redrawn_while_the_work_reports_nothing():
    written = threading.Event()
    screen = Screen()
    screen.flush = written.set
    with progress.shown(screen, lambda: screen.now), progress.part(stage="Reading"):
        screen.now = 3
        assert written.wait(60)
    assert screen.texts == ["Reading: 0 %", "Done in 3 s."]


def test_a_closed_stream_does_not_stop_the_work(screen):
    with progress.part():
        screen.close()
        screen.work(5, 2)
    assert screen.now == 10
