"""Write a report's page and its tables."""

from collections.abc import Mapping
from pathlib import Path

from rider_fusion.analysis.changes import Ride, prepared, ride_changes, write_changes_csv
from rider_fusion.analysis.fit import FitTable, fit_table, position_tables, power_tables, write_fit_csv
from rider_fusion.report.overlay import overlay_page
from rider_fusion.report.single import single_page
from rider_fusion.results import Result
from rider_fusion.results.derived import derived_files
from rider_model.errors import InputError


def write_report(
    result: Result | Mapping[str, Result],
    out: str | Path | None = None,
    *,
    title: str | None = None,
    force: bool = False,
    restrapped: bool = False,
) -> Path:
    """Write report.html and its tables into the folder `out`, by default the result's own. Returns the page's path.

    Several results, by label, are compared with the first, and need `out`.
    """
    if isinstance(result, Result):
        return _write_single(result, Path(out or result.folder), title or result.folder.resolve().name, force)
    if out is None:
        raise InputError("A comparison needs a folder of its own. Give --out.")
    rides = prepared(result)
    changes = ride_changes(rides, restrapped)
    fits = {label: [*_fits(ride), *power_tables(ride.measured, ride.positions)] for label, ride in rides.items()}
    page = overlay_page(rides, changes, fits, title or " · ".join(rides), restrapped)
    with derived_files(Path(out), force) as scratch:
        (scratch / "report.html").write_bytes(page)
        write_changes_csv(changes.values, scratch / "changes.csv")
    return Path(out) / "report.html"


def _write_single(result: Result, folder: Path, title: str, force: bool) -> Path:
    ride = Ride(result)
    fits, bands = _fits(ride), power_tables(ride.measured, ride.positions)
    page = single_page(ride, fits, bands, title)
    with derived_files(folder, force) as scratch:
        (scratch / "report.html").write_bytes(page)
        # Programs look up fit.csv by measure and side, and take it for a seated rider's.
        seated = [fit for fit, position in zip(fits, ride.positions, strict=True) if position.seated]
        write_fit_csv(seated[:1] or [fit_table(result)], scratch / "fit.csv")
        write_fit_csv([*fits, *bands], scratch / "fit_by_position.csv")
    return folder / "report.html"


def _fits(ride: Ride) -> list[FitTable]:
    return position_tables(ride.measured, ride.positions)
