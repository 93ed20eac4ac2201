"""The console on the `city` example, while the relays spread out. It needs Chromium."""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

COMMAND = [sys.executable, "-m", "uav_relay_planner.cli.main"]

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    scenario = Path(folder, "city.yaml")
    scenario.write_bytes(subprocess.check_output([*COMMAND, "example", "city"]))
    console = subprocess.Popen([*COMMAND, "console", scenario, "--port=0", "--speed=2"], stdout=subprocess.PIPE)
    try:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1240, "height": 720})
        page.goto(console.stdout.readline().decode().split()[-1])
        page.get_by_label("Coverage").check()
        while not page.evaluate("live.moment?.time > 36"):
            page.wait_for_timeout(200)
        order = '{"action": "close", "name": "helicopter", "center": [300, 300], "radius_m": 60}'
        page.evaluate("body => request('order', {method: 'POST', body})", order)
        page.evaluate("select(live.moment.robots.find(robot => robot.help_s)?.id)")
        page.wait_for_timeout(1000)
        picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
        picture.quantize(255, Image.Quantize.FASTOCTREE).save(Path(__file__).with_suffix(".png"), optimize=True)
    finally:
        console.terminate()
