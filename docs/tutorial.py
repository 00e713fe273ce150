"""Follow the tutorial in an empty folder, and check its result. With --draw, renew its pictures.

    python docs/tutorial.py FOLDER [--draw]

The files and the commands are read from tutorial.md, so what is tested is what a reader copies.
"""

import argparse
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wavematch import Study, plots
from wavematch.emulation import GaussianProcess

DOCS = Path(__file__).resolve().parent
TRUTH = {"transport": 3.6, "ice_albedo": 0.56, "cooling": 203.0}
# The sd of the tutorial's two errors together, and the threshold for its nine cells.
SD, THRESHOLD = (0.5**2 + 0.3**2) ** 0.5, 23.6


def follow(part: str) -> None:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", part, re.M | re.S)
    for kind, text in blocks:
        if named := re.match(r"# (\S+)\n", text):
            Path(named[1]).parent.mkdir(exist_ok=True)
            Path(named[1]).write_text(text)
        elif kind == "text" and text.startswith("lat,"):
            Path("observed.csv").write_text(text)
        elif kind == "yaml":  # in place of the config's last line
            lines = (config := Path("config/config.yaml")).read_text().splitlines(keepends=True)
            config.write_text("".join(lines[:-1]) + text)
        elif kind == "sh" and text.startswith("wavematch"):
            subprocess.run(text, shell=True, check=True, env=os.environ | {"PATH": path})
            if text.startswith("wavematch run"):
                config = Path("config/config.yaml")
                config.write_text(config.read_text().replace("waves: 1", "waves: 2"))


def check() -> None:
    said = subprocess.check_output([sys.executable, "ask.py"], text=True)
    assert said.startswith("[True, False]"), said
    best = pd.read_csv("best.csv").iloc[0]
    gaps = (
        runpy.run_path("model.py")["run"](best)["tas"].values - pd.read_csv("observed.csv")["tas"]
    )
    assert ((gaps / SD) ** 2).sum() < THRESHOLD, f"A run at {best.to_dict()} does not match."
    print("A run at the recommended setting matches, and the true setting is kept.")


def check_wrong_model(first: str, then: str) -> None:
    """The part on the model that cannot match, before and after its remedy."""
    follow(first)
    assert Study(".").summary["remedies"][0].endswith("`discrepancy: auto` in fields.tas")
    follow(then)
    assert Study(".").in_nroy(pd.DataFrame([TRUTH])).all()
    print("With a learnt discrepancy, the wrong model keeps the true setting too.")


def draw_runs() -> Figure:
    model, observed = runpy.run_path("model.py")["run"], pd.read_csv("observed.csv")
    plot = (figure := Figure((7, 3.4), layout="constrained")).add_subplot()
    for _, setting in pd.read_csv("results/wave_1/design.csv").iterrows():
        (line,) = plot.plot(observed["lat"], model(setting)["tas"], color="#0072b2", alpha=0.4)
    (dots,) = plot.plot(observed["lat"], observed["tas"], "o", color="black")
    plot.legend([line, dots], ["a run of wave 1", "the observations"], frameon=False)
    plot.set(xlabel="latitude (°N)", ylabel="temperature (°C)")
    return figure


def draw_emulator() -> Figure:
    model, observed = runpy.run_path("model.py")["run"], pd.read_csv("observed.csv")["tas"].iloc[-1]
    runs, settings = np.array([2.0, 2.6, 4.9, 6.0]), np.linspace(2, 6, 400)
    outputs = [model(TRUTH | {"transport": each})["tas"].values[-1] for each in runs]
    emulator = GaussianProcess().fit(runs[:, None] / 4, np.array(outputs))
    mean, sd = emulator.predict(settings[:, None] / 4, return_std=True)
    plot = (figure := Figure((7, 3.6), layout="constrained")).add_subplot()
    out, whole = np.abs(mean - observed) > 3 * np.hypot(sd, SD), plot.get_xaxis_transform()
    plot.fill_between(settings, 0, 1, out, transform=whole, color="0.88", label="ruled out")
    plot.axhspan(observed - 3 * SD, observed + 3 * SD, color="#e69f00", alpha=0.5, label="observed")
    plot.fill_between(settings, mean - 3 * sd, mean + 3 * sd, alpha=0.3, label="emulator's doubt")
    plot.plot(settings, mean, color="#0072b2", label="prediction")
    plot.plot(runs, outputs, "o", color="black", label="runs", clip_on=False)
    plot.set(xlabel="transport", ylabel="temperature at 85°N (°C)", xlim=(2, 6))
    figure.legend(loc="outside lower center", ncols=5, frameon=False, columnspacing=1)
    return figure


def draw() -> None:
    from playwright.sync_api import sync_playwright

    figures = {"runs": draw_runs(), "emulator": draw_emulator()}
    figures |= {"designs": plots.designs("."), "nroy_pairs": plots.nroy_pairs(".")}
    for name, figure in figures.items():
        figure.savefig(DOCS / "pictures" / f"{name}.png", dpi=100)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path="/usr/bin/chromium").new_page()
        page.goto(Path("results/report.html").resolve().as_uri())
        page.set_viewport_size({"width": 1100, "height": 800})
        top = page.locator("#account").bounding_box()
        clip = {"x": 0, "y": 0, "width": 1100, "height": top["y"] + top["height"] + 15}
        page.screenshot(path=DOCS / "pictures" / "report.png", clip=clip)
        page.locator("[data-name=transport] [type=range]").fill("0.6")
        page.locator("#try").screenshot(path=DOCS / "pictures" / "sliders.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draw", action="store_true")
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    os.chdir(arguments.folder)
    perfect, *wrong = re.split(r"## 9\.|(?=```yaml\n +disc)", (DOCS / "tutorial.md").read_text())
    follow(perfect)
    check()
    if arguments.draw:
        draw()
    check_wrong_model(*wrong)
