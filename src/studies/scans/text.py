"""What the report says of a study of scans."""

from collections import Counter
from importlib.metadata import version

from iqa.geometry import spell
from observers.models.cho import CHO
from studies.results.wording import counted, displays_sentence, listed
from studies.scans.definition import ScanStudy
from studies.scans.plan import ScanPlan
from studies.scans.readout import SPLIT_PHRASES


def scan_sentences(plan: ScanPlan) -> list[str]:
    """What was read, where, and by whom."""
    first = plan.scans[0]
    study = first.sites[0].study
    series: dict[str, list[str]] = {}
    for planned in plan.scans:
        counts = planned.stacks.absent.shape[0], planned.stacks.present.shape[0]
        series.setdefault(planned.scan.name, []).append(
            "{:g} ({} absent and {} present images)".format(planned.scan.dose, *counts)
        )
    scans = [f"“{name}” at dose {listed(doses)}" for name, doses in series.items()]
    sites = [
        "“{}” ({} pixels at row {}, column {})".format(
            s.region.name, spell(s.region.shape), *s.region.centre
        )
        for s in first.sites
    ]
    methods = [f"{method.describe()} (“{method.label}”)" for method in study.method]
    observers = [f"{observer.describe()} (“{observer.label}”)" for observer in study.observer]
    widths_differ = any(site.study.observer != study.observer for site in first.sites)
    return [
        f"The scans were {listed(scans, comma=';')}.",
        f"Each was read at {counted(len(sites), 'site')}: {listed(sites, comma=';')}.",
        f"Regions, with a border of {study.border_pixels} pixels that was then cropped, went "
        f"through {listed(methods, comma=';')}.",
        *filter(None, [displays_sentence(first.displays)]),
        f"They were read by {listed(observers, comma=';')}, {SPLIT_PHRASES[study.split]}."
        + " That is at the first site: channel widths followed each site's size." * widths_differ,
    ]


def methods_text(plan: ScanPlan) -> str:
    study = plan.study
    measured = any(method.uses_noise for method in study.method) and any(
        scan.noise is None for scan in study.scan
    )
    pairing = (
        "as well" if study.paired else "not, and were compared with Welch's degrees of freedom"
    )
    sentences = [
        "Lesion detectability in acquired images was measured with iqa-toolkit "
        f"{version('iqa-toolkit')}.",
        *scan_sentences(plan),
        "Methods were told the noise spectrum between the absent training images at each site."
        * measured,
        "The area under the ROC curve (AUC) is the Mann-Whitney statistic, with a 95 % logit "
        "interval from the variance of DeLong et al. (1988).",
        "The exact estimate for an ideally trained channelized Hotelling observer, from all "
        "images, is that of Wunderlich et al. (2015)."
        * any(isinstance(observer, CHO) for observer in study.observer),
        f"Readings of one scan were paired in comparisons; different scans were {pairing}. "
        "P-values were adjusted over all comparisons by the method of Holm (1979).",
    ]
    return " ".join(filter(None, sentences))


def coverage_text(study: ScanStudy) -> str:
    pairing = "paired, image by image" if study.paired else "independent"
    return (
        "The intervals cover the noise of repeated scans of this object, for the observers as "
        f"trained here. Images count as independent, and different scans at one dose as {pairing}."
    )


def unmatched_scans(study: ScanStudy) -> list[str]:
    at_dose = Counter(scan.dose for scan in study.scan)
    matched = {scan.name for scan in study.scan if at_dose[scan.dose] > 1}
    names = dict.fromkeys(scan.name for scan in study.scan)
    if len(names) == 1 or not (alone := [name for name in names if name not in matched]):
        return []
    return [f"Scans are compared only at equal doses, so none is compared with {listed(alone)}."]
