"""The paragraph that tells a paper's reader what was done."""

from importlib.metadata import version

from iqa.geometry import spell
from restoration.blind import described
from studies.definition.sweep import cell, spell_point
from studies.planning.ct_text import ct_sentences
from studies.planning.plan import Plan
from studies.results.manifest import PointRecord
from studies.results.scores import PLACE_PREFIX
from studies.results.tuning import tuning_sentence
from studies.results.wording import anatomy_sentence, displays_sentence, listed
from studies.running.blocks import FIDELITY_CASES, GreyScale


def methods_text(plan: Plan, record: PointRecord, grey_scale: GreyScale) -> str:
    point = plan.points[plan.shown]
    study, anatomy = point.study, record.anatomy
    place = study.lesion.offset.describe() if study.lesion.offset else "the centre"
    pixel_size = f" of {study.pixel_size:.4g} mm" if study.pixel_size else ""
    blur = f"blurred by {study.blur.describe()} and " if study.blur else ""
    methods = [
        f"{described(method, point.simulation.typical_noise)} (“{method.label}”)"
        for method in point.listed_methods
    ]
    observers = [f"{observer.describe()} (“{observer.label}”)" for observer in study.observer]
    by_patient = anatomy is not None and anatomy.test.patients > 1

    sentences = [
        f"Lesion detectability was measured with iqa-toolkit {version('iqa-toolkit')} (seed "
        f"{study.seed}) on cases of {spell(study.shape)} pixels{pixel_size}.",
        f"The task was to detect {study.lesion.describe()} at {place} of "
        f"{study.background.describe()}.",
        anatomy_sentence(anatomy) if anatomy else "",
        f"Each case, with the lesion already in it, was {blur}given {study.noise.describe()}.",
        *ct_sentences(point.simulation.scanning),
        f"Present and absent cases were drawn independently: {study.cases.train:,} of each for "
        f"training and {study.cases.test:,} of each for testing.",
        f"The same cases, with a border of {study.border_pixels} pixels that was then cropped, "
        f"went through {'each of: ' if len(methods) > 1 else ''}{listed(methods, comma=';')}.",
        displays_sentence(study.display),
        f"They were read by {listed(observers, comma=';')}. Observers that learn were trained "
        "anew for each method, unless stated otherwise.",
        _sweep_sentence(plan),
        tuning_sentence(plan.tunings),
        "The area under the ROC curve (AUC) is the Mann-Whitney statistic, with a 95 % logit "
        "interval from the variance of DeLong et al. (1988), given the trained observer."
        if study.readers == 1
        else f"Each observer was trained {study.readers} times, on independent training sets. The "
        "area under the ROC curve (AUC) is the mean of these virtual readers' Mann-Whitney "
        "statistics, with a 95 % interval over readers and cases (Obuchowski and Rockette, 1995; "
        "Hillis, 2007) from the covariances of DeLong et al. (1988).",
        f"A lesion counted as found if it was marked within {record.radius:g} pixels."
        if any(name.startswith(PLACE_PREFIX) for one in record.conditions for name in one.estimates)
        else "",
        "Patients were the unit of sampling (Obuchowski, 1997), with Student's t, wherever that "
        "gave the wider interval."
        if by_patient
        else "",
        "Differences are paired, from the same covariances, with p-values adjusted over all "
        "comparisons by the method of Holm (1979)."
        if len(record.conditions) > 1
        else "",
        f"PSNR and SSIM (Wang et al., 2004) compare the first "
        f"{min(FIDELITY_CASES, 2 * study.cases.test)} test cases with the object before blur and "
        f"noise, for a data range of {grey_scale.span:g}.",
    ]
    return " ".join(filter(None, sentences))


def _sweep_sentence(plan: Plan) -> str:
    if not plan.study.sweep:
        return ""
    sweeps = [
        f"{key} over {listed(str(cell(value)) for value in values)}"
        for key, values in plan.study.sweep.items()
    ]
    return (
        f"The study was repeated, on the same random streams, with {listed(sweeps, comma=';')}. "
        f"The settings above are those at {spell_point(plan.points[plan.shown].values)}."
    )


def coverage_text(record: PointRecord) -> str:
    anatomy = record.anatomy
    training = "They hold for the observers as trained here, not for other training sets."
    if (readers := max(one.readers for one in record.conditions)) > 1:
        training = f"They also cover the drawing of training sets, of which there were {readers}."
    if anatomy is None:
        return f"The intervals cover the drawing of test cases, backgrounds and noise. {training}"
    if anatomy.test.patients > 1:
        covers = "cover the drawing of test cases and of patients like these"
    else:
        covers = "cover noise and places within one patient's test anatomy, not other patients"
    return f"{anatomy_sentence(anatomy)} The intervals {covers}. {training}"
