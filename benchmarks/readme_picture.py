"""Make the README's picture: the report's own animation of one sweep in closed loop, as a GIF.

    python benchmarks/readme_picture.py demo/checkpoint

It needs Playwright, and a Chromium on the path.
"""

import argparse
import io
import shutil
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

import motionmem as mm
from motionmem.benchmark.report import write_report
from motionmem.simulation.loop import simulate

SECONDS = 16.0  # one period of the target's sweep, so that the picture loops
FRAMES = 64
SPEED = 2.0  # times real time
WIDTH = 760  # pixels of the browser's window
COLOURS = 192
UNNOTICED = 6  # of 255: a pixel that changes by less keeps its colour, and so costs the file nothing
STYLE = ".pane p, nav { display: none } .pane { border-radius: 0 } .player .columns { gap: 6px }"


def film(report: Path) -> list[Image.Image]:
    """Return screenshots of the report's first animation, evenly spaced in time."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 900}, reduced_motion="reduce")
        page.goto(report.as_uri())
        page.add_style_tag(content=STYLE)
        frames = []
        for frame in range(FRAMES):
            page.get_by_label("Time", exact=True).fill(str(1000 * frame // FRAMES))
            frames.append(Image.open(io.BytesIO(page.locator(".player .columns").screenshot())).convert("RGB"))
    # A viewer that shows only the first frame gets the one with the target farthest beyond the pole.
    return frames[FRAMES // 2 :] + frames[: FRAMES // 2]


def save_gif(frames: list[Image.Image], path: Path) -> None:
    """Write the frames as a small looping GIF."""
    sample = Image.fromarray(np.vstack([np.asarray(frame) for frame in frames[::8]]))
    palette = sample.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
    shown = np.asarray(frames[0])
    indexed = []
    for frame in frames:
        changed = np.abs(np.asarray(frame, dtype=int) - shown).max(axis=2, keepdims=True) >= UNNOTICED
        # The background always comes back, or what has moved would leave specks on it.
        changed |= (np.asarray(frame) == frame.getpixel((1, 1))).all(axis=2, keepdims=True)
        shown = np.where(changed, frame, shown)
        indexed.append(Image.fromarray(shown).quantize(palette=palette, dither=Image.Dither.NONE))
    milliseconds = round(1e3 * SECONDS / SPEED / FRAMES, -1)
    indexed[0].save(path, save_all=True, append_images=indexed[1:], duration=milliseconds, loop=0, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checkpoint", type=Path, help="a memory for talos-pole")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs/images/talos-pole.gif")
    arguments = parser.parse_args()

    memory = mm.load(arguments.checkpoint)
    runs = [simulate(memory, SECONDS, use_memory=use_memory) for use_memory in (False, True)]
    with tempfile.TemporaryDirectory() as folder:
        write_report(report := Path(folder, "report.html"), memory, mpc=runs)
        save_gif(film(report), arguments.out)
    print(f"{arguments.out}: {arguments.out.stat().st_size / 1e3:.0f} kB")


if __name__ == "__main__":
    main()
