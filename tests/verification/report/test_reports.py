import os
import shutil
from pathlib import Path

import numpy as np
import pytest

# A name that would run as a script, or break the typesetter, unless it stays text.
NAME = "<img src=x onerror=document.title=1>$\\oops$"
SETTING = "--power", 1, "--noise", 1, "--radius", 0.1
COMMANDS = {
    "verify": (
        ["worst-error-printed", "scaling-printed", "optimum", "--examples", 5, "--workers", 1],
        "Refuted: worst-error-printed",
    ),
    "check": (
        ["mine.py:formula", "--problem", "worst-case-error", "--examples", 5],
        f"{NAME} is refuted",
    ),
    "compare": (["h.npz", *SETTING, "--no-lifted"], "No design has a mean worst-case MSE below"),
    "sweep": (["study.toml", "--workers", 1], "trends are seen"),
}


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not installed")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    quiet = "quic", "gpu", "background-networking", "component-update", "sync"
    for flag in ("headless", "no-first-run", *(f"disable-{name}" for name in quiet)):
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.mark.long
@pytest.mark.parametrize("command", COMMANDS)
def test_a_report_renders_offline_wide_and_narrow_and_keeps_names_as_text(cli, browser, command):
    Path("mine.py").write_text(
        f"def formula(s, d): return 0 * s.channels\nformula.__name__ = {NAME!r}"
    )
    Path("study.toml").write_text(
        f"name = '{NAME}'\nvary = 'elements'\nelements = [2, 8]\ndraws = 20"
    )
    np.savez("h.npz", **{NAME: np.ones((2, 2))})
    arguments, conclusion = COMMANDS[command]
    assert cli(command, *arguments, "--report", "page.html").status == (command == "check")

    for width in (1200, 360):
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.get(Path("page.html").absolute().as_uri())
        page = browser.execute_script("""return {
            text: document.body.innerText,
            first: document.querySelector("p").innerText,
            width: document.documentElement.scrollWidth,
            images: [...document.images].map(i => i.src.startsWith("data:") && i.naturalWidth > 0),
            equations: document.querySelectorAll(".equation").length,
            plots: document.querySelectorAll(".plots img").length,
            outside: document.querySelectorAll("script, link, iframe").length,
        }""")
        assert conclusion in page["first"]
        assert page["width"] <= width
        assert all(page["images"])
        assert min(page["equations"], page["plots"]) > page["outside"] == 0
        assert "Seed 0" in page["text"]
        assert command == "verify" or NAME in page["text"]
