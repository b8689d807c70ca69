"""Film the car in its tube, from a report's page, as a GIF.

The README's picture is made by `scripts/demo`, and then, after `source scripts/env`:

    python scripts/animate_report.py lane_change.html docs/images/demo.gif
"""

import argparse
import io
import subprocess
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

MOST_FRAMES = 130
FRAME, LAST_FRAME = 50, 1200  # ms
WIDTH = 800  # px, of the picture
PAGE_MARGINS = 32  # px


def frames(report: Path) -> list[Image.Image]:
    browser = subprocess.check_output([Path(__file__).with_name("browser")], text=True).strip()
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page(
            viewport={"width": WIDTH + PAGE_MARGINS, "height": 900}, offline=True
        )
        page.goto(report.resolve().as_uri())
        page.wait_for_selector("figure")
        page.add_style_tag(content="#state { height: 2em } #scene { border-radius: 0 }")
        slider, found = page.locator("#slider"), []
        last = int(slider.get_attribute("max") or 0)
        for tick in range(0, last + 1, last // MOST_FRAMES + 1):
            slider.fill(str(tick))
            shot = page.locator("#scene").screenshot()
            found.append(Image.open(io.BytesIO(shot)).convert("RGB"))
    return found


def save(pictures: list[Image.Image], path: Path) -> None:
    """With one palette and no dithering, so that what stands still costs nothing."""
    samples = pictures[:: len(pictures) // 6 + 1]
    width, height = pictures[0].size
    sheet = Image.new("RGB", (width, height * len(samples)))
    for row, picture in enumerate(samples):
        sheet.paste(picture, (0, row * height))
    palette = sheet.quantize(64, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    durations = [FRAME] * len(rest) + [LAST_FRAME]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("report", type=Path)
    parser.add_argument("gif", type=Path)
    arguments = parser.parse_args()
    save(frames(arguments.report), arguments.gif)
