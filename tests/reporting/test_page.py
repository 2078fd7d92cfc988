"""The report in headless Chromium, where it is installed."""

import os
import shutil
from pathlib import Path

import pytest

from tests.conftest import ROOT

FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync"
)
MARKUP = "<img src=x onerror=document.title=1>$^$&amp;"


@pytest.fixture
def browser():
    from selenium import webdriver

    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in FLAGS.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


def test_the_page_stands_alone_and_names_stay_text(cli, browser):
    shutil.copy(ROOT / "data/pretrained/layer23.ckpt", f"{MARKUP}.ckpt")
    Path("d.csv").write_text(f"x,{MARKUP}\n1,0.1\n")
    request = "experiment=laminart.illusory_contour", f"ckpt={MARKUP}.ckpt", "overlay=d.csv"
    assert cli("evaluate", *request, "out=o")[0] == 0
    browser.get(Path(shutil.copy("o/report.html", "moved.html")).resolve().as_uri())

    def find(selector):
        return browser.find_elements("css selector", selector)

    assert "report" in browser.title and browser.get_log("browser") == []
    assert MARKUP in find("h2 + p")[0].text and MARKUP in find("pre")[0].text
    badges = [badge.text for badge in find(".verdicts td:nth-child(3)")]
    assert badges == ["reproduced", "reproduced", "fitted"]
    assert len(find("img")) == 7 and all(img.get_property("naturalWidth") for img in find("img"))
    find(".verdicts a")[2].click()
    assert "collinear tops" in find("article:target h3")[0].text
    browser.set_window_size(500, 800)
    assert browser.execute_script("return document.body.scrollWidth <= window.innerWidth")
