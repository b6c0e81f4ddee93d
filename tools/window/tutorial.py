"""`python -m tools.window.tutorial FOLDER` follows docs/tutorial.md in a real window, and saves its screenshots."""

import sys
import tempfile
import time
from pathlib import Path

from .. import BuildError
from .driver import Window, open_window

_CHINS: dict[str, tuple[float, ...]] = {"Hero": (0, -0.115, 1.53), "Giant": (0, -0.14, 1.54)}
_KNEES: dict[str, tuple[float, ...]] = {"Hero": (0.13, -0.06, 0.52), "Giant": (0.2, -0.12, 0.44)}


def follow(window: Window, folder: Path) -> None:
    def picture(name: str) -> None:
        window.rest_mouse()
        time.sleep(0.5)
        window.ask("screenshot", str(folder / f"{name}.png"), True)

    def show(mode: str, across: float) -> None:
        window.press(f"mode='{mode}'", across)
        window.until(lambda state: state["preview"] == mode)

    window.ask("set_up", True)
    window.open_tab()
    window.click_on("Giant", (0, 0, 1))
    window.click_on("Hero", (0, 0, 1.2), holding="shift")
    window.until(lambda state: len(state["selected"]) == 2)
    picture("select")

    window.press("hybridfm.match(")
    window.until(lambda state: state["grade"] != "NONE")
    window.key("alt+a")
    show("CHECKER", 0.25)
    picture("checker")

    show("COLORS", 0.75)
    window.open_panel(after="hybridfm.select_doubtful(")
    for count, points in enumerate((_CHINS, _KNEES), 1):
        window.press("hybridfm.landmark_add(")
        for name, point in points.items():
            window.click_on(name, point)
        window.until(lambda state, count=count: len(state["marks"]) == count)  # type: ignore[misc]
    picture("landmarks")

    window.press("hybridfm.match(")
    window.until(lambda state: state["map"]["options"]["landmarks"] and not state["progress"])
    show("NONE", 0.25)
    window.ask("choose", {"use_materials": True, "show_landmarks": False})
    window.press("hybridfm.transfer(")
    window.until(lambda state: state["uv_maps"] and not state["progress"])
    picture("transferred")


if __name__ == "__main__":
    destination = Path(sys.argv[1]).resolve()
    destination.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory() as scratch, open_window(Path(scratch)) as opened:
            follow(opened, destination)
    except BuildError as error:
        sys.exit(str(error))
