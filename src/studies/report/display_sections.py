"""What a report shows of its displays."""

from collections.abc import Iterator

from observers.display.conformance import DisplayProfile
from studies.report import display_plots, pictures
from studies.report.section import Section
from studies.report.style import palette_for
from studies.results.run import Run


def display_sections(run: Run, where: str) -> Iterator[Section]:
    profiles = {
        name: DisplayProfile.model_validate(stored)
        for name, stored in run.manifest.displays.items()
    }
    if not profiles or run.previews.luminances is None:
        return
    palette = palette_for(list(profiles))
    white = max(profile.white for profile in profiles.values())
    yield Section(
        "displays",
        "The displays",
        "Luminance includes ambient light. The contrast response is judged against the DICOM "
        "grayscale standard display function. The last plot shows how well one fixed step of image "
        f"value is seen at each grey level: the flatter, the more even the display.{where}",
        [
            plot(profiles, palette)
            for plot in (
                display_plots.curve_plot,
                display_plots.steps_plot,
                display_plots.contrast_plot,
                display_plots.detectability_plot,
            )
        ],
        [_verdict(name, profile) for name, profile in profiles.items()],
    )
    yield Section(
        "views",
        "Simulated view",
        "The first method's example cases as luminance, before the eye and without a panel's "
        "random "
        "faults, on one scale for all displays. Your own screen and room change how they "
        f"look.{where}",
        [pictures.views_picture(run.previews, list(profiles), white)],
    )


def _verdict(name: str, profile: DisplayProfile) -> str:
    verdict = "conforms" if profile.conforms else "does not conform"
    remarks = (remark.rstrip(".") + "." for remark in (*profile.reasons, *profile.advice))
    return " ".join([f"The display {name} spans {profile.jnds:.0f} JNDs, and {verdict}.", *remarks])
