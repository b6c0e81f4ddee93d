"""The add-on in a real window, worked by real clicks and keys."""

import os

import numpy as np
import pytest
from PIL import Image

from tools.window.driver import missing_programs, open_window

MATCH = "hybridfm.match("
HERO_KNEE, GIANT_KNEE = (0.13, -0.06, 0.51), (0.2, -0.12, 0.43)


@pytest.fixture
def window(tmp_path):
    if missing_programs() and not os.environ.get("CI"):
        pytest.skip(f"needs {', '.join(missing_programs())}")
    with open_window(tmp_path) as window:
        window.ask("set_up", False)
        window.open_tab()
        yield window
    assert "Traceback" not in window.log.read_text(errors="replace")


def is_running(process):
    return os.path.exists(f"/proc/{process}")


def start_held_match(window):
    window.ask("hold", True)
    window.press(MATCH)
    (process,) = window.until(lambda state: state["progress"])["children"]
    assert is_running(process)
    return process


def let_finish(window):
    window.ask("hold", False)
    return window.until(lambda state: not state["progress"])


def colour_at(window, name, point):
    path = window.log.with_name("screen.png")
    window.ask("screenshot", str(path))
    return np.array(Image.open(path).convert("RGB").getpixel(tuple(window.ask("place_of", name, point))), float)


def test_a_session_from_the_first_click_to_opening_another_file(window, tmp_path):
    window.click_on("Giant", (0, 0, 1))
    window.until(lambda state: state["selected"] == ["Giant"])
    window.click_on("Hero", (0, 0, 1.2), holding="shift")
    window.until(lambda state: state["selected"] == ["Giant", "Hero"])

    # A refusal is shown at once, and Match has left Edit Mode, where an undo could not take it back.
    window.ask("choose", {"exclude_source": "Cape"})
    window.key("Tab")
    window.until(lambda state: state["mode"] == "EDIT_MESH")
    window.press(MATCH)
    state = window.until(lambda state: state["refusals"])
    assert 'no vertex group "Cape"' in state["refusals"][0]
    assert (state["mode"], state["progress"]) == ("OBJECT", None)
    window.key("Escape")
    window.ask("choose", {"exclude_source": ""})

    # Esc and the Cancel button end the child and store nothing.
    for cancel in (lambda: window.key("Escape"), lambda: window.press("hybridfm.cancel(", across=0.88)):
        process = start_held_match(window)
        cancel()
        state = window.until(lambda state: not state["progress"])
        assert not is_running(process)
        assert state["map"] is None

    # Blender answers while a match runs, and an undo meanwhile does no harm.
    window.click_on("Giant", (0, 0, 1), holding="shift")
    window.click_on("Hero", (0, 0, 1.2), holding="shift")
    start_held_match(window)
    window.key("ctrl+z")
    assert window.until(lambda state: state["active"] == "Giant")["progress"]
    assert let_finish(window)["map"]["options"]["landmarks"] is None
    window.until(lambda state: state["grade"] in ("GOOD", "FAIR"))

    # Matching places get matching colours, and Off restores the view.
    clay = colour_at(window, "Giant", GIANT_KNEE)
    window.press("mode='COLORS'", across=0.75)
    window.until(lambda state: state["preview"] == "COLORS")
    hero, giant = colour_at(window, "Hero", HERO_KNEE), colour_at(window, "Giant", GIANT_KNEE)
    assert np.ptp(giant) > 30 > np.ptp(clay)
    assert np.abs(hero / hero.max() - giant / giant.max()).max() < 0.25
    window.press("mode='NONE'", across=0.25)
    window.until(lambda state: state["preview"] == "NONE")
    assert np.abs(colour_at(window, "Giant", GIANT_KNEE) - clay).max() < 5

    # A click on the target's knee lands on the source's.
    knees = np.array([HERO_KNEE, GIANT_KNEE]) + np.array([(-0.8, 0, 0), (0.8, 0, 0)])
    window.press("hybridfm.probe(")
    window.click_on("Giant", GIANT_KNEE)
    assert np.abs(window.until(lambda state: state["probe"])["probe"] - knees[::-1]).max() < 0.2
    window.key("Escape")
    window.until(lambda state: not state["hint"])

    # A landmark is where it was clicked, and the next match uses it.
    window.open_panel(after="hybridfm.select_doubtful(")
    window.press("hybridfm.landmark_add(")
    window.click_on("Hero", HERO_KNEE)
    window.until(lambda state: "target" in state["hint"])
    window.click_on("Giant", GIANT_KNEE)
    assert np.abs(window.until(lambda state: state["marks"])["marks"][0] - knees).max() < 0.07
    window.press(MATCH)
    matched = window.until(lambda state: state["map"]["options"]["landmarks"] and not state["progress"])

    # A transfer that is cancelled half-way ends the child and leaves nothing.
    window.ask("hold", True)
    window.press("hybridfm.transfer(")
    (process,) = window.until(lambda state: "Transferring UV" in str(state["progress"]))["children"]
    window.key("Escape")
    state = window.until(lambda state: not state["progress"])
    assert (state["uv_maps"], state["groups"], is_running(process)) == ([], [], False)
    window.ask("hold", False)

    # One undo takes back the whole transfer, and only that.
    window.press("hybridfm.transfer(")
    assert "shin.L" in window.until(lambda state: state["uv_maps"] == ["UVMap"] and not state["progress"])["groups"]
    window.key("ctrl+z")
    state = window.until(lambda state: not state["uv_maps"])
    assert (state["groups"], state["map"]) == ([], matched["map"])

    # Deleting the target in mid-run is reported, and an undo brings it back whole.
    start_held_match(window)
    window.click_on("Giant", (0, 0, 1))
    window.until(lambda state: state["selected"] == ["Giant"])
    window.key("Delete")
    window.until(lambda state: not state["selected"])
    assert "deleted" in let_finish(window)["refusals"][-1]
    window.key("Escape")
    window.key("ctrl+z")
    assert window.until(lambda state: state["selected"] == ["Giant"])["map"] == matched["map"]

    # Opening another file in mid-run leaves no process and no file.
    process = start_held_match(window)
    window.ask("open_empty_file")
    assert window.until(lambda state: not state["progress"])["children"] == []
    assert not is_running(process)
    assert [path for path in (tmp_path / "temporary").rglob("*") if not path.name.startswith("blender")] == []


def test_a_match_runs_in_a_second_window_and_ends_if_that_is_closed(window):
    window.ask("hold", True)
    window.ask("match_in_new_window")
    (process,) = window.until(lambda state: state["progress"])["children"]
    window.ask("close_new_window")
    assert window.until(lambda state: not state["progress"])["map"] is None
    assert not is_running(process)
    window.ask("match_in_new_window")
    assert let_finish(window)["map"]
