"""The idealised test function of Salter, Williamson, Scinocca and Kharin (2019), section S1."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray

PARAMETERS = ("x1", "x2", "x3", "x4", "x5", "x6")
TRUTH = (0.7, 0.01, 0.01, 0.25, 0.8, -0.9)
NOISE_SD = 0.05

# The eight 10 x 10 patterns of the paper's Figure S1, side by side: + is 1, - is -1, . is 0.
_DRAWING = """
+......---  .+........  ++++++++..  --........  .....--...  ...--.....  ..--.-.+..  ........+.
.+......--  ..+.......  +++++.....  -.++......  .....---..  ..........  .+...--+.+  ..........
..+......-  ...+......  +++.......  ..+.......  .....---..  ..........  .+.....+++  ....++....
...+......  ....+.....  +.........  ..........  .....--+++  ..........  .+........  ..-++.....
....+.....  .....+....  .+++......  .++.......  .......+++  .....++...  ......+...  -..-.....+
.....+....  ......+...  .+++......  ---.......  .......+++  .--.++..-.  ....--..--  ......-..+
......+...  .......+..  .---......  -.........  .......+++  .--.++....  ..+--+..+.  --..-.-..-
-......+..  ........+.  .---....--  ..........  .........-  .-.+++....  --+...++..  ....-.....
--......+.  .........+  ........--  ..+++++...  .........-  ........--  ...+...++.  ....-.+...
---......+  ..........  ........--  ...++++...  ..........  .....---..  ...+--.+-.  -.....-...
"""
PATTERNS = (
    np.array([["-.+".index(sign) - 1.0 for sign in word] for word in _DRAWING.split()])
    .reshape(10, 8, 10)
    .swapaxes(0, 1)
)


def amplitudes(points: FloatArray) -> FloatArray:
    """The weight of each pattern (m, 8) at parameter settings (m, 6)."""
    x1, x2, x3, x4, x5, x6 = points.T
    density = np.exp(-0.5 * ((x4 - 0.2) / 0.1) ** 2) / (0.1 * np.sqrt(2 * np.pi))
    others = [10 * x2**2 + 5 * x3**2, x3 + 1.5 * x1 * x2, 2 * x2, x3 * x1, x2 * x1, x2**3]
    return np.column_stack(
        [1.5 * density * x5 / (1.3 + x6), *3 * np.array(others), 3 * (x2 + x3) ** 2]
    )


def noiseless(points: FloatArray) -> FloatArray:
    """The function without its noise (m, 10, 10) at parameter settings (m, 6)."""
    return 6.0 + np.tensordot(amplitudes(points), PATTERNS, axes=1)


def run(parameters: Mapping[str, float]) -> xr.Dataset:
    """One run. The parameters seed the noise, so a setting always gives the same output."""
    point = np.array([parameters[name] for name in PARAMETERS], dtype="<f8")
    noise = np.random.default_rng(point.view("<u4").tolist()).normal(0.0, NOISE_SD, (10, 10))
    cells = np.arange(1, 11)
    return xr.Dataset(
        {"field": (("row", "column"), noiseless(point[None])[0] + noise)},
        coords={"row": cells, "column": cells},
    )
