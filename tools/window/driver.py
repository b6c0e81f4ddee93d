"""Starts the window, and works it with real clicks and keys."""

import json
import os
import select
import shutil
import subprocess
import sysconfig
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from .. import ROOT, BuildError

WIDTH, HEIGHT = 1400, 900
PATIENCE = 120  # seconds; a busy machine is slow, and only a hang should fail
_SYSTEM_PATH = "/usr/bin:/bin"  # so that Debian's Blender finds Debian's Python


def missing_programs() -> list[str]:
    return [name for name in ("blender", "Xvfb", "xdotool") if not shutil.which(name, path=_SYSTEM_PATH)]


class Window:
    def __init__(self, environment: dict[str, str], requests: IO[bytes], replies: IO[bytes], log: Path) -> None:
        self._environment, self._requests, self._replies, self.log = environment, requests, replies, log
        self._buttons: dict[str, tuple[int, int]] = {}

    def ask(self, name: str, *arguments: Any) -> Any:
        """Call one of the functions in bench.py."""
        self._requests.write(json.dumps([name, arguments]).encode())
        line = self._replies.readline() if select.select([self._replies], [], [], PATIENCE)[0] else b""
        reply = json.loads(line or b'{"error": "Blender does not answer."}')
        if "error" in reply:
            raise BuildError(f"{reply['error']}\n{self.log.read_text(errors='replace')}")
        return reply["result"]

    def until(self, condition: Callable[[dict[str, Any]], Any]) -> dict[str, Any]:
        """The first state that meets a condition."""
        deadline = time.monotonic() + PATIENCE
        while not condition(state := self.ask("state")):
            if time.monotonic() > deadline:
                raise BuildError(f"The window stayed at {state}\n{self.log.read_text(errors='replace')}")
            time.sleep(0.1)
        return dict(state)

    def send(self, *words: object) -> None:
        """Run xdotool, and wait until Blender has handled the events and drawn."""
        subprocess.run(["xdotool", *map(str, words)], env=self._environment, check=True)
        for _ in range(2):
            self.ask("region_box", "UI")

    def click(self, x: int, y: int, holding: str = "") -> None:
        self.send("mousemove", x, y)
        self.send(*(["keydown", holding, "click", 1, "keyup", holding] if holding else ["click", 1]))

    def click_on(self, name: str, point: tuple[float, ...], holding: str = "") -> None:
        x, y = self.ask("place_of", name, point[:3])
        self.click(x, y, holding)

    def rest_mouse(self) -> None:
        """Move it to an empty part of the viewport."""
        left, _, _, bottom = self.ask("region_box", "WINDOW")
        self.send("mousemove", left + 300, bottom - 8)

    def key(self, keys: str) -> None:
        self.rest_mouse()
        self.send("key", keys)

    def open_tab(self) -> None:
        self.key("n")
        time.sleep(0.5)  # the sidebar slides in
        _, top, right, _ = self.ask("region_box", "UI")
        self.click(right - 10, top + 175)

    def find(self, call: str, across: float = 0.5) -> tuple[int, int]:
        """The sidebar's button whose call contains a text. Blender tells only what is under the mouse, so we look."""
        left, top, right, bottom = self.ask("region_box", "UI")
        x = round(left + across * (right - left - 20))
        start = max((y for _, y in self._buttons.values()), default=top) if call not in self._buttons else None
        rows = sorted(range(top + 30, bottom, 17), key=lambda y: abs(y - (start or self._buttons[call][1])))
        for y in rows:
            self.send("mousemove", x, y)
            if call in self.ask("button_under_mouse"):
                self._buttons[call] = x, y
                return x, y
        raise BuildError(f"The sidebar shows no button for {call}")

    def press(self, call: str, across: float = 0.5) -> None:
        self.find(call, across)
        self.send("click", 1)

    def open_panel(self, after: str) -> None:
        """Click the heading that comes after the last button of a panel."""
        x, y = self.find(after)
        while after in self.ask("button_under_mouse"):
            y += 4
            self.send("mousemove", x, y)
        self.click(x, y + 19)
        time.sleep(0.4)  # the panel unfolds


@contextmanager
def open_window(folder: Path) -> Iterator[Window]:
    """Blender keeps its profile, its temporary files and its log in `folder`."""
    if missing := missing_programs():
        raise BuildError(f"{', '.join(missing)} not found. Run: apt-get install blender xvfb xdotool libgl1-mesa-dri")
    (folder / "temporary").mkdir(parents=True)
    with ExitStack() as stack:
        log = stack.enter_context(open(folder / "blender.log", "wb"))

        def start(command: list[Any], **options: Any) -> subprocess.Popen[bytes]:
            process = stack.enter_context(subprocess.Popen(command, stderr=log, **options))
            stack.callback(process.terminate)
            return process

        screen = start(["Xvfb", "-displayfd", "1", "-screen", "0", f"{WIDTH}x{HEIGHT}x24"], stdout=subprocess.PIPE)
        assert screen.stdout
        environment = {
            "PATH": _SYSTEM_PATH,
            "DISPLAY": f":{int(screen.stdout.readline())}",
            "HOME": str(folder),
            "TMPDIR": str(folder / "temporary"),
            "LP_NUM_THREADS": "1",
            "PYTHONUNBUFFERED": "1",
            **{name: value for name, value in os.environ.items() if name.startswith(("OMP_", "OPENBLAS_"))},
        }
        (their_requests, requests), (replies, their_replies) = os.pipe(), os.pipe()
        options = ["--factory-startup", "-noaudio", "--window-geometry", "0", "0", str(WIDTH), str(HEIGHT)]
        arguments = [str(their_requests), str(their_replies), ROOT, sysconfig.get_path("purelib")]
        start(
            ["blender", *options, "--python", Path(__file__).with_name("bench.py"), "--", *arguments],
            env=environment,
            stdout=log,
            pass_fds=(their_requests, their_replies),
        )
        os.close(their_requests)
        os.close(their_replies)
        pipes = stack.enter_context(open(requests, "wb", buffering=0)), stack.enter_context(open(replies, "rb"))
        yield Window(environment, *pipes, folder / "blender.log")
