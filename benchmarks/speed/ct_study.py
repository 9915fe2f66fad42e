"""What a study's CT case costs, against our BM3D on that case. One thread."""

from collections.abc import Iterator
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks.common import median_seconds, print_table
from restoration import BM3D, GaussianNoise
from studies import Study
from studies.cases.streams import Split
from studies.planning.plan import make_plan

BACKGROUNDS = {
    "Water phantom": {"kind": "flat"},
    "Head CT": {"kind": "images", "path": "sample:head-ct", "range": [-20, 100]},
}
CASES = {"fast": 128, "full": 4}


def rows() -> Iterator[list[str]]:
    for name, background in BACKGROUNDS.items():
        for size, how in ((32, "fast"), (64, "fast"), (32, "full")):
            study = Study(
                size=size,
                background=background,
                lesion={"amplitude": -12, "sigma": 2.5},
                noise={"kind": "ct", "simulation": how},
            )
            planning = median_seconds(partial(make_plan, study), 1)
            draw = partial(
                make_plan(study).points[0].simulation.draw, Split.TEST, range(CASES[how])
            )
            images = draw().acquired.images
            # White noise is BM3D's quickest case, and so the strictest yardstick.
            denoise = partial(BM3D().apply, images, GaussianNoise(sigma=12))
            case, bm3d = (1e3 * median_seconds(work, 5) / len(images) for work in (draw, denoise))
            figures = f"{planning:.2f}", f"{case:.2f}", f"{bm3d:.2f}", f"{case / bm3d:.2f}"
            yield [name, f"{images.shape[-1]}²", how, *figures]


if __name__ == "__main__":
    with threadpool_limits(1):
        print_table(
            ["Background", "Case", "Simulation", "Planning (s)", "Case (ms)", "BM3D (ms)", "Ratio"],
            rows(),
        )
