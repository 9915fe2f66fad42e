"""Time a display beside our BM3D, per case and on one thread, with the noise that it draws."""

import numpy as np

from benchmarks.common import median_seconds, print_table
from observers.display.family import DISPLAYS
from restoration.denoise._bm3d import bm3d

CASES, SIGMA, REPEATS = 64, 25.0, 21
SETTINGS = {
    "Default": "gsdf:window=[0,255]",
    "Every stage": "gsdf:window=[0,255],bits=10,panel_bits=12,blur=0.5,glare=0.05,"
    "fixed_pattern=0.01,nonuniformity=0.05",
}


def compare(side: int) -> list[list[str]]:
    rng = np.random.default_rng(0)
    cases = rng.normal(128, SIGMA, (CASES, side, side))
    denoising = median_seconds(lambda: bm3d(cases, SIGMA, workers=1), REPEATS)

    def row(name: str) -> list[str]:
        display = DISPLAYS.build(SETTINGS[name])
        shape = CASES, display.draw_count, side, side
        viewing = median_seconds(
            lambda: display.view(cases, draws=rng.standard_normal(shape, np.float32)), REPEATS
        )
        times = [f"{1000 * seconds / CASES:.2f}" for seconds in (viewing, denoising)]
        return [f"{side}×{side}", name, *times, f"{viewing / denoising:.2f}"]

    return [row(name) for name in SETTINGS]


def main() -> None:
    print(f"Median ms a case, of {REPEATS} runs on blocks of {CASES} cases, on one thread.\n")
    rows = (row for side in (48, 64, 80, 144) for row in compare(side))
    print_table(["Case", "Display", "Viewing", "BM3D", "Ratio"], rows)


if __name__ == "__main__":
    main()
