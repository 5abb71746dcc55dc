"""From a survey file to a covariance file and its picture."""

from pathlib import Path

from emusam.config.survey import load_survey
from emusam.observations import SurveyCovariance, survey_covariance
from emusam.results.plots.covariance import draw_covariance
from emusam.runtime.errors import InputError


def run_covariance(
    survey_file: str | Path, out: str | Path, *, seed: int = 0, force: bool = False
) -> SurveyCovariance:
    """Compute the covariance, store it in `out`, and draw it in a PNG file of the same stem."""
    out = Path(out)
    if out.suffix not in (".h5", ".hdf5") or out.is_dir():
        raise InputError(f"--out {out} must be a file name that ends in .h5")
    for path in (out, out.with_suffix(".png")):
        if path.exists() and not force:
            raise InputError(f"{path} exists; choose another --out, or replace it with --force")
    data, survey = load_survey(survey_file)
    result = survey_covariance(data, survey, folder=Path(survey_file).parent, seed=seed)
    result.save(out)
    draw_covariance(result, out.with_suffix(".png"))
    return result
