"""The reference observers against independent values, and `sks` against the reference."""

from benchmarks.common import print_table
from studies import Study, run_study

ANY_ANGLE = {"uniform": [0, 180]}
SEARCH = {"within": 12}
CORRELATED = {"kind": "correlated", "std": 2, "length": 4}

# Each lesion with the AUCs of the mean template, JDE and the ideal observer in white noise of
# σ = 1, from a separate Monte Carlo over exact template outputs (±0.002).
KNOWN = {
    "Known exactly": ({"amplitude": 0.3, "sigma": 3}, (0.8703, 0.8703, 0.8703)),
    "Amplitude": ({"amplitude": {"uniform": [0.1, 0.7]}, "sigma": 3}, (0.894, 0.894, 0.894)),
    "Angle": ({"amplitude": 0.55, "sigma": [10, 0.8], "angle": ANY_ANGLE}, (0.868, 0.909, 0.914)),
    "Size": ({"amplitude": 0.6, "sigma": {"uniform": [1, 6]}}, (0.946, 0.959, 0.962)),
    "Place": ({"amplitude": 1, "sigma": 2, "offset": SEARCH}, (0.739, 0.918, 0.921)),
}
OTHERS = {
    "Angle, σ = 5 by 1.5": ({"amplitude": 0.45, "sigma": [5, 1.5], "angle": ANY_ANGLE}, "flat"),
    "Angle, σ = 14 by 0.6": ({"amplitude": 0.55, "sigma": [14, 0.6], "angle": ANY_ANGLE}, "flat"),
    "Size, σ = 0.7 to 3": ({"amplitude": 0.7, "sigma": {"uniform": [0.7, 3]}}, "flat"),
    "Size, σ = 3 to 10": ({"amplitude": 0.18, "sigma": {"uniform": [3, 10]}}, "flat"),
    "Place, σ = 5": ({"amplitude": 0.35, "sigma": 5, "offset": SEARCH}, "flat"),
    "Angle, correlated": ({"amplitude": 1, "sigma": [10, 0.8], "angle": ANY_ANGLE}, CORRELATED),
    "Size, correlated": ({"amplitude": 3, "sigma": {"uniform": [1, 6]}}, CORRELATED),
    "Place, correlated": ({"amplitude": 3.5, "sigma": 2, "offset": SEARCH}, CORRELATED),
    "Angle and size, correlated": (
        {"amplitude": 2, "sigma": {"uniform": [0.8, 2.5]}, "aspect": 4, "angle": ANY_ANGLE},
        CORRELATED,
    ),
}


def aucs(lesion, background, observers, test):
    study = Study(
        cases={"train": 4000, "test": test},
        background=background,
        lesion=lesion,
        noise={"sigma": 1},
        observer=observers,
        analysis={"ceiling": False},
    )
    return list(run_study(study, progress=False).results["auc"])


def known_rows():
    for name, (lesion, expected) in KNOWN.items():
        *ours, sks = aucs(lesion, "flat", ["variational", "jde", "ideal", "sks"], 40_000)
        pairs = [f"{one:.4f} ({value})" for one, value in zip(ours, expected, strict=True)]
        yield [name, *pairs, f"{sks:.4f}"]


def other_rows():
    for name, (lesion, background) in OTHERS.items():
        jde, sks = aucs(lesion, background, ["jde", "sks"], 5000)
        yield [name, f"{jde:.4f}", f"{sks:.4f}", f"{sks - jde:+.4f}"]


def main():
    print("64², 4000 training and 40 000 test cases a class. Expected values in brackets.\n")
    print_table(["Unknown", "variational", "jde", "ideal", "sks"], known_rows())
    print("\n4000 training and 5000 test cases a class.\n")
    print_table(["Unknown", "jde", "sks", "Difference"], other_rows())


if __name__ == "__main__":
    main()
