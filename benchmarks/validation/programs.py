"""Observers and reader statistics against the answers of established programs."""

import math
import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.common import reference_path
from benchmarks.table import Row, pairs, within, worst
from benchmarks.validation._shared import cases_of
from iqa import (
    IqaWarning,
    analyse_ratings,
    compare_aucs,
    estimate_auc,
    exact_detectability,
    read_image,
    read_ratings,
    two_alternative_trials,
)
from tests.iqa import test_exact_intervals as intervals
from tests.iqa import test_reader_studies as reader_studies
from tests.iqa import test_roc as roc
from tests.observers.test_linear_observers import INSERTS, lcd_ct_observer

TITLE = "Other programs"
SAME = {"digits": ".7g", **within(1e-6)}
IMRMC = "iMRMC 2.1.2"
STUDIES = {"vandyke": "Van Dyke", "cardiac": "Cardiac CT", "viper": "VIPER"}


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(reference_path(f"observers/{name}.csv"))


@cache
def scans(recon: str, dose: int) -> np.ndarray:
    folder = reference_path(f"observers/lcd_ct/{recon}/dose_{dose:03d}")
    files = (folder / f"signal_{kind}/signal_{kind}.mhd" for kind in ("absent", "present"))
    return np.concatenate([read_image(file).pixels for file in files])


def lcd_ct() -> Iterator[Row]:
    y, first_five, cases = np.repeat([0, 1], 10), np.arange(20) % 10 < 5, []
    for row in table("lcd_ct/expected_observers").itertuples():
        down, right, diameter = INSERTS[row.insert_hu]
        X = scans(row.recon, row.dose)[:, down - 14 : down + 15, right - 14 : right + 15]
        train, test = (first_five, ~first_five) if row.split == "first5_last5" else (y >= 0,) * 2
        observer = lcd_ct_observer(row.observer, diameter).fit(X[train], y[train])
        scores = observer.decision_function(X[test])
        classes = scores.reshape(2, -1)
        snr = np.diff(classes.mean(axis=1)).item() / classes.var(axis=1, ddof=1).mean() ** 0.5
        cases += pairs([row.auc, row.snr], [estimate_auc(y[test], scores).value, snr])
    note = "Its dense and Gabor CHOs have more channels than images, and need `pseudo_inverse`."
    yield worst(
        "LCD-CT fe94e61", "AUC and SNR of four CHOs, NPW and NPWE", cases, note=note, **SAME
    )

    keys, cases = ["recon", "dose", "insert_hu"], []
    expected = table("lcd_ct/expected_lg5_exact_ci").set_index(keys)
    for key, outputs in table("lcd_ct/expected_lg5_channel_outputs").groupby(keys):
        classes = (one.filter(regex=r"^c\d").to_numpy() for _, one in outputs.groupby("truth"))
        cases += pairs(expected.loc[key], list(vars(exact_detectability(*classes)).values()))
    yield worst("IQmodelo 1413593", "Exact CHO intervals on LCD-CT's channels", cases, **SAME)


def iqmodelo() -> Row:
    parts = ("signal_absent", "signal_present", "signal")
    images = [np.load(reference_path(f"observers/iqmodelo/{part}.npy")) * 1.0 for part in parts]
    expected, cases = table("iqmodelo/expected").set_index(["observer", "method"]), []
    absent, present, signal = (stack[..., intervals.DISC].sum(axis=-1) for stack in images)
    exact = {
        ("disk", "exactCI_kt"): exact_detectability(absent, present),
        ("disk", "exactCI_ktkm"): exact_detectability(absent, present, known_difference=signal),
    }
    for name, channels in cases_of(intervals.test_exact_cho_intervals_match_iqmodelo):
        outputs, known = list(map(channels.transform, images[:2])), channels.transform([images[2]])
        exact[name, "exactCI_CHO"] = exact_detectability(*outputs)
        exact[name, "exactCI_CHO_km"] = exact_detectability(*outputs, known_difference=known)
    for key, ours in exact.items():
        cases += pairs(expected.loc[key], list(vars(ours).values()))
    for method, ours in {
        "binProp_CI": two_alternative_trials(absent, present),
        "npAUC_CI": estimate_auc(np.repeat([0, 1], len(absent)), np.r_[absent, present]),
    }.items():
        cases += pairs(expected.loc["disk", method].dropna(), [ours.value, ours.low, ours.high])
    figure = "First demonstration: exact, DeLong and two-alternative intervals"
    return worst("IQmodelo 1413593", figure, cases, **SAME)


def proc() -> Row:
    asah, cases = table("ratings/gpl3/asah"), []
    for marker, expected in cases_of(roc.test_asah_aucs_match_proc):
        ours = estimate_auc(asah.truth, asah[marker], interval="wald")
        cases += pairs(expected, [ours.value, ours.variance, ours.low, ours.high])
    for first, second, *expected in cases_of(roc.test_asah_paired_tests_match_proc):
        ours = compare_aucs(asah.truth, asah[first], asah[second])
        cases += pairs(expected, [ours.delta / ours.variance**0.5, ours.p])
    return worst("pROC 1.18.0", "aSAH: AUCs, variances, intervals, paired tests", cases, **SAME)


def ratings(study: str, case: str = "case"):
    folder = reference_path("observers/ratings")
    if study == "vandyke":
        return read_ratings(folder / "gpl3/vandyke.csv", case=case)
    if study == "viper":
        return read_ratings(folder / "cc0/viper_sensitivity_imrmc.csv")
    truth = folder / "cc0/cardiac_ct_truth.csv"
    return read_ratings(folder / "cc0/cardiac_ct_scores.csv", truth_file=truth)


def obuchowski_rockette() -> Iterator[Row]:
    cases = []
    for variance, case, expected in cases_of(reader_studies.test_van_dyke_matches_mrmcaov):
        ours = analyse_ratings(ratings("vandyke", case), variance=variance)
        pair = ours.comparisons.iloc[0]
        cases += pairs(expected, [ours.anova.f, pair.df, pair.p, pair.delta_low, pair.delta_high])
    figure = "Van Dyke: F, df, p and interval, with three covariances and two nestings"
    yield worst("MRMCaov 0.3.0", figure, cases, **SAME)

    ours, source = analyse_ratings(ratings("vandyke")), "OR-DBM MRMC 2.51"
    names = "var_error", "cov1", "cov2", "cov3", "var_reader", "var_treatment_reader"
    listed = 0.00080229, 0.00034661, 0.00034407, 0.00023903, 0.00153500, 0.00020040
    cases = pairs(listed, [getattr(ours.anova, name) for name in names])
    listed = 0.82522360, 0.96885048, 0.89413783, 0.98753689
    cases += pairs(listed, ours.treatments[["auc_low", "auc_high"]])
    yield worst(source, "Van Dyke: variance components and intervals", cases, **SAME)
    cases = [
        (f"fixed {fixed}", p, analyse_ratings(ratings("vandyke"), fixed=fixed).comparisons.p.item())
        for fixed, p in (("readers", 0.0193), ("cases", 0.0420))
    ]
    figure = "Van Dyke: p with fixed readers or cases, as printed"
    yield worst(source, figure, cases, digits=".5f", **within(5e-5))


def imrmc() -> Iterator[Row]:
    answers = table("ratings/expected_imrmc")
    for study, title in STUDIES.items():
        cases = []
        for estimator, variance in (("Ustat", "gallas"), ("MLE", "gallas-mle")):
            ours = analyse_ratings(ratings(study), variance=variance)
            own = answers[(answers.dataset == study) & (answers.estimator == estimator)]
            singles, both = own[own.modalityB == "NO_MOD"], own[own.modalityB != "NO_MOD"]
            cases += pairs(
                singles[["AUCA", "varAUCA", "botCIBDG", "topCIBDG"]],
                ours.treatments[["auc", "variance", "auc_low", "auc_high"]],
            )
            cases += pairs(
                both[["AUCAminusAUCB", "botCIBDG", "topCIBDG", "pValueBDG", "varAUCAminusAUCB"]],
                ours.comparisons[[*reader_studies.DIFFERENCE, "variance"]],
            )
        # Neither program has an interval where the variance is negative.
        given = [case for case in cases if not np.isnan(case[1:]).all()]
        yield worst(IMRMC, f"{title}: AUCs, one-shot variances, intervals and p", given, **SAME)

    ours = analyse_ratings(ratings("vandyke"), variance="gallas").comparisons.iloc[0]
    single, _, pair = answers.query("dataset == 'vandyke' and estimator == 'Ustat'").itertuples()
    cause = "iMRMC prints them before rounding down; we print the number that both use."
    figure = "Van Dyke: degrees of freedom of the difference"
    yield Row(IMRMC, figure, pair.dfBDG, ours.df, cause=cause, **SAME)
    cause = "We give one interval: Student's under 50 degrees of freedom, and normal from there."
    figure = "Van Dyke: lower end of the difference's normal interval"
    yield Row(IMRMC, figure, pair.botCInormal, ours.delta_low, cause=cause, **SAME)
    cause = "We do not test a single AUC against 0.5."
    yield Row(IMRMC, "Van Dyke: p of one AUC", single.pValueBDG, math.nan, cause=cause, **SAME)


def rows() -> Iterator[Row]:
    yield from lcd_ct()
    yield iqmodelo()
    yield proc()
    with warnings.catch_warnings(action="ignore", category=IqaWarning):  # of unbalanced designs
        yield from obuchowski_rockette()
        yield from imrmc()
