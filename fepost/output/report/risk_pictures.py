"""Which 3-D pictures a report shows of a result, and their captions."""

import tempfile
from pathlib import Path

from fepost.analysis.results import AssessmentResult
from fepost.base import progress
from fepost.base.errors import InputError
from fepost.base.stamps import ChangedInputError
from fepost.inputs.units import format_time
from fepost.output.fields.metadata import RESULT_ARRAYS, telling_arrays
from fepost.output.fields.writers import write_fields
from fepost.output.report.presentation import Picture
from fepost.output.view.pictures import View, render

_CLOSE_UP_SHARE = 0.2  # of the risk, above which the first hot spot gets a picture of its own


def risk_pictures(assessment: AssessmentResult) -> list[Picture]:
    """The whole part at the latest time: its risk cut open, close up and from outside, and its stress.

    A picture that cannot be drawn comes back without its image, and says why. An input that has changed is refused,
    since the report would list its new checksum beside the old totals.
    """
    arrays = telling_arrays(assessment)
    cut = not (assessment.job.model.geometry or "").startswith("plane")
    views = [View(arrays[0], cut)]
    if assessment.hot_spots and assessment.hot_spots[0].share > _CLOSE_UP_SHARE:
        views.append(View(arrays[0], cut, close_up=True))
    if cut:
        views.append(View(arrays[0], cut=False))
    views += [View(array, cut) for array in arrays[1:]]
    try:
        with (
            progress.part(0.7, "Drawing the 3-D pictures"),
            tempfile.TemporaryDirectory(prefix="fepost-") as folder,
        ):
            with progress.part(0.3):
                write_fields(assessment, Path(folder, "fields.pvtu"))
            images, reason = render(Path(folder, "fields.pvtu"), -1, views)
    except ChangedInputError:
        raise
    except (InputError, OSError) as error:
        images, reason = [None] * len(views), str(error)
    pictures, when = [], format_time(max(assessment.times_s))
    for view, image in zip(views, images, strict=True):
        where = "at hot spot 1" if view.close_up else "cut open" if view.cut else "from outside"
        pictures.append(Picture(f"{RESULT_ARRAYS[str(view.array)]} after {when}, {where}.", image, reason))
    return pictures
