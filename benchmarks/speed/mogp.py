"""mogp-emulator, which needs an environment of its own with NumPy below 2."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cases import coefficients, design
from measuring import Row, seconds, timed
from screening import SIZES

from wavematch.emulation import GaussianProcess
from wavematch.maths.emulation.compiled.tables import CompiledProcess

_PACKAGES = ("mogp-emulator==0.7.2", "numpy==1.26.4", "scipy==1.13.1")
_THEIRS = """
import json, sys, time
import mogp_emulator as mogp, numpy as np
data, start = np.load(sys.argv[1]), time.perf_counter()
model = mogp.GaussianProcess(data["inputs"], data["outputs"], kernel="Matern52", nugget="fit")
model = mogp.fit_GP_MAP(model, n_tries=3)
fitted = time.perf_counter()
for part in np.split(data["points"], 40):
    model.predict(part, deriv=False)
print(json.dumps([fitted - start, time.perf_counter() - fitted]))
"""


def mogp() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        python, file = Path(scratch, "bin/python"), Path(scratch, "case.npz")
        subprocess.run([sys.executable, "-m", "venv", scratch], check=True)
        subprocess.run(
            [python, "-m", "pip", "install", *_PACKAGES], check=True, capture_output=True
        )
        for n in SIZES:
            inputs, random = design(n, 13), np.random.default_rng(0)
            outputs = coefficients(inputs, 0)[:, 0] + random.normal(0, 0.05, n)
            points = random.random((20_000, 13))
            np.savez(file, inputs=inputs, outputs=outputs, points=points)
            one = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
            said = subprocess.check_output([python, "-c", _THEIRS, file], env=one, text=True)
            fit, model = timed(GaussianProcess().fit, inputs, outputs)
            ours = fit, timed(CompiledProcess.of(model.process_).predict, points, repeats=3)[0]
            works = ("fitting one emulator", "20,000 predictions")
            for work, a, b in zip(works, json.loads(said.splitlines()[-1]), ours, strict=True):
                yield Row(
                    f"mogp-emulator, {work}, n = {n}", seconds(a), seconds(b), f"{a / b:.0f}x"
                )
