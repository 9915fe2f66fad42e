"""Reading every scan at every site."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from iqa.checks import Floats
from iqa.errors import at_key
from iqa.geometry import central
from iqa.progress import Advance, progress_bar
from restoration.blind import applied
from restoration.denoise.filters import Unprocessed
from restoration.method import Method
from restoration.noise.base import Noise
from restoration.noise.gaussian import GaussianNoise
from studies.cases.streams import Split, Stage, case_stream
from studies.cases.viewing import Acquired, Chain, View
from studies.definition.file import placed_in
from studies.definition.sweep import Cell, spell_point
from studies.planning.point import at_sweep_point
from studies.planning.windows import display_cautions
from studies.results.manifest import Condition, ConditionRecord, PointRecord
from studies.results.previews import Previews
from studies.results.run import Run
from studies.results.scores import PointScores
from studies.running.fingerprints import fingerprint, program_fingerprint
from studies.running.records import make_manifest
from studies.running.store import Store
from studies.scans.plan import PlannedScan, PlannedSite, ScanPlan
from studies.scans.readout import SPLIT_CAUTIONS, read_out
from studies.scans.text import coverage_text, methods_text, unmatched_scans


@dataclass(frozen=True, eq=False)
class SiteOutcome:
    record: PointRecord
    scores: PointScores
    previews: Previews
    cautions: dict[str, str]


class _Remembered(Method):
    """A method whose results are stored: they are all that is slow in a study of scans."""

    method: Method
    hashes: list[str]
    store: Store

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        restore = partial(applied, self.method, stack, noise, workers=workers)
        if self.store.folder is None or isinstance(self.method, Unprocessed):
            return restore()
        key = fingerprint(program_fingerprint(), self.method, self.hashes, stack, noise)
        restored: Floats = self.store.remembered(key, restore)
        return restored


def run_scans(plan: ScanPlan, workers: int, store: Store, progress: bool) -> Run:
    study = plan.study
    records, scores = [], []
    previews: list[Previews] = []
    cautions: dict[str, str] = {}
    steps = plan.image_count * (
        1 + len(plan.scans[0].sites) * len(study.method) * max(len(study.display), 1)
    )
    with placed_in(study.file), progress_bar("Reading scans", steps, shown=progress) as advance:
        for index, planned in enumerate(plan.scans):
            for outcome in read_scan(index, planned, workers, store, advance):
                records.append(outcome.record)
                scores.append(outcome.scores)
                previews = previews or [outcome.previews]
                cautions = outcome.cautions | cautions

    notes = [
        *unmatched_scans(study),
        *cautions.values(),
        *filter(None, [SPLIT_CAUTIONS.get(study.split)]),
    ]
    manifest = make_manifest(
        study,
        plan.inputs,
        records,
        plan.scans[0].displays,
        shown=0,
        notes=notes,
        methods_text=methods_text(plan),
        coverage=coverage_text(study),
        paired=study.paired,
    )
    return Run(manifest, scores, previews[0])


def read_scan(
    index: int, planned: PlannedScan, workers: int, store: Store, advance: Advance
) -> Iterator[SiteOutcome]:
    regions = [site.region for site in planned.sites]
    with at_key("scan", index):
        cutouts = planned.stacks.cut(regions, planned.sites[0].study.border_pixels, advance)
    for site, acquired in zip(planned.sites, cutouts.regions, strict=True):
        acquired += planned.scan.offset
        acquired.flags.writeable = False  # every method must see the same cases
        overview = cutouts.mean_present + planned.scan.offset
        yield _read_site(planned, site, acquired, overview, workers, store, advance)


def _read_site(
    planned: PlannedScan,
    site: PlannedSite,
    acquired: Floats,
    overview: Floats,
    workers: int,
    store: Store,
    advance: Advance,
) -> SiteOutcome:
    folds, shape, truth = planned.folds, site.region.shape, planned.folds.truth
    values: dict[str, Cell] = {
        "scan": planned.scan.name,
        "dose": planned.scan.dose,
        "site": site.region.name,
    }
    unprocessed = central(acquired, shape)
    noise = planned.noise or _noise_between(acquired[folds.rounds[0][0] & ~truth], planned.methods)
    shown = [*np.flatnonzero(folds.scored & truth)[:2], np.flatnonzero(folds.scored & ~truth)[0]]

    seed = site.study.seed
    kept = (
        _Remembered(name=method.label, method=method, hashes=hashes, store=store)
        for method, hashes in zip(planned.methods, planned.method_hashes, strict=True)
    )
    chain = Chain([*kept, Unprocessed()], planned.displays)
    cases = Acquired(
        acquired,
        noise or GaussianNoise(sigma=0),
        shape,
        lambda case: case_stream(seed, Split.TEST, case, Stage.VIEWING),
    )
    once = [getattr(observer, "training", None) == "undistorted" for observer in site.observers]
    plain = [View(len(planned.methods), screen) for screen in chain.screens if any(once)]
    wanted = [
        View(method, screen) for method in range(len(planned.methods)) for screen in chain.screens
    ]

    readouts = {}
    with at_sweep_point(values):
        undistorted = {view.display: images for view, images in chain.views(cases, plain)}
        for number, (view, images) in enumerate(chain.views(cases, wanted, workers=workers)):
            for place, observer in enumerate(site.observers):
                training = undistorted[view.display] if once[place] else None
                with at_key("observer", place):
                    readout = read_out(observer, images, folds, seed=seed, training_images=training)
                readouts[place, number] = Condition(*chain.labels(view), observer.label), readout
            advance(truth.size)
        examples, luminances = chain.examples(
            replace(cases, images=acquired[shown]), len(planned.methods)
        )
    by_condition = dict(readouts[key] for key in sorted(readouts))

    conforms = {display.label: display.profile().conforms for display in planned.displays}
    tested, per_class = truth[folds.scored], min(folds.training_counts)
    record = PointRecord(
        values=values,
        study=site.study.replace(
            scan=[planned.scan.replace(noise=planned.scan.noise or noise)]
        ).table(),
        n_train=per_class,
        n_test=int(min(tested.sum(), (~tested).sum())),
        n_scored=tested.size,
        conditions=[
            ConditionRecord(
                condition=condition,
                conforms=conforms.get(condition.display),
                exact=readout.exact and asdict(readout.exact),
            )
            for condition, readout in by_condition.items()
        ],
        region=(*site.region.corner, *shape),
    )
    scores = PointScores(
        tested,
        np.zeros(tested.size, np.intp),
        {condition: readout.scores[None] for condition, readout in by_condition.items()},
        {},
        {condition: {} for condition in by_condition},
    )
    means = np.array([unprocessed[truth == truth[case]].mean(axis=0) for case in shown])
    templates = [
        getattr(one.observer, "template_", np.full(shape, np.nan)) for one in by_condition.values()
    ]
    previews = Previews(truth[shown], means, examples, np.array(templates), overview, luminances)
    cautions = {
        c.observer: text
        for c, one in by_condition.items()
        if (text := one.observer.caution(per_class))
    }
    background, with_lesion = (unprocessed[part].mean(axis=0) for part in (~truth, truth))
    for name, text in display_cautions(
        planned.displays, background, with_lesion - background
    ).items():
        cautions[f"{name} showing {planned.scan.name}"] = (
            f"{text} (This is at {spell_point(values)}.)"
        )
    return SiteOutcome(record, scores, previews, cautions)


def _noise_between(repeats: Floats, methods: Sequence[Method]) -> Noise | None:
    """The spectrum of what differs between repeats, if any method wants it."""
    if not any(method.uses_noise for method in methods):
        return None
    from restoration.estimation.repeats import fit_repeats

    return fit_repeats(repeats).noise
