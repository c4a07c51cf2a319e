"""Coordinate reference systems: validation, choice and transformation."""

import re
import threading
from typing import Any

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, import_optional, short_repr, warn
from nx_agefail.geometry.metrics import Metric, PlanarMetric, choose_metric
from nx_agefail.utils.arrays import Floats

DEGREES = "EPSG:4326"

# PROJ opens the grids and the files of settings that a projection names. A bare name
# is looked up among its own, so only a path or a URL leads elsewhere.
_REFERENCE = re.compile(
    rb"(?:(?:init|grids|file)\s*=\s*[^\s+]{0,999}"
    rb'|(?:PARAMETERFILE|_GRIDS")[^\])]{0,999})[/\\]',
    re.IGNORECASE,
)
_network_lock = threading.Lock()  # so that no thread restores another's setting


def checked_crs(crs: Any, who: str) -> Any:
    """Convert `crs` to a ``pyproj.CRS``, or None if it is undefined."""
    if crs is None:
        return None
    pyproj = import_optional("pyproj", "geo", "A projection")
    try:
        found = pyproj.CRS.from_user_input(crs)
    except (pyproj.exceptions.CRSError, TypeError, ValueError):
        found = None
    if found is None or found.is_geocentric or len(found.axis_info) < 2:
        raise AgeFailError(
            f"{who} is {short_repr(crs)}, which is not a known projection of a map. "
            "Give one such as 'EPSG:32631', or 'EPSG:4326' for degrees."
        )
    # GDAL and GeoPackages have names for having none.
    if found.name.startswith("Undefined"):
        return None
    return found


def reject_references(origin: str, projection: bytes) -> None:
    """Reject a projection that names a path or URL, before GDAL or PROJ opens it."""
    if _REFERENCE.search(projection):
        raise AgeFailError(
            f"{origin} has a projection that refers to another file or to a URL, and "
            "those are never followed. Save it with a projection that has an EPSG code."
        )


def chosen_crs(origin: str, own: Any, given: Any, xy: Floats) -> Any:
    """Return the file's or the user's projection. A plausible conflict is an error."""
    if given is None:
        return own
    if own is None or own.equals(given, ignore_axis_order=True):
        return given
    _, is_suited = choose_metric(own, xy)
    if is_suited:
        raise AgeFailError(
            advise(
                "{} is in the projection {}, but {crs} states {}. It is for a "
                "missing projection, so leave it out. If the file is wrong, correct "
                "it with geopandas' set_crs.",
                origin,
                short_repr(own.name),
                short_repr(given.name),
            )
        )
    return given


def checked_metric(origin: str, crs: Any, xy: Floats) -> Metric:
    """Return the metric, with a warning if the coordinates' unit is uncertain."""
    metric, is_suited = choose_metric(crs, xy)
    if crs is None and could_be_degrees(xy):
        warn(
            f"{origin} states no projection, so its coordinates were taken as metres. "
            + advise("They could all be degrees: if they are, pass {crs}.", crs=DEGREES)
        )
    if isinstance(metric, PlanarMetric) and not is_suited:
        warn(
            f"{origin} lies outside the area of its projection, "
            f"{short_repr(crs.name)}, so distances were taken as they stand, in its "
            f"unit, the {crs.axis_info[0].unit_name}. "
            + advise("If it is in another projection, state that with {crs}.")
        )
    return metric


def could_be_degrees(xy: Floats) -> bool:
    return bool(np.all(np.abs(xy) <= (180, 90)))


def transform(xy: Floats, source: Any, target: Any) -> Floats:
    """Return coordinates in another projection, or infinities where that fails.

    PROJ may download grids for a change of datum, and conda turns that on. It is off
    meanwhile, so that no connection opens and no result depends on one.
    """
    from pyproj import Transformer, network
    from pyproj.exceptions import ProjError

    with _network_lock:
        was_enabled = network.is_network_enabled()
        network.set_network_enabled(False)
        try:
            transformer = Transformer.from_crs(source, target, always_xy=True)
            return np.column_stack(transformer.transform(*xy.T.tolist()))
        except ProjError:
            return np.full_like(xy, np.inf)
        finally:
            network.set_network_enabled(was_enabled)


def explain_invalid(xy: Floats, crs: Any) -> str:
    """Explain why a pair of coordinates cannot be transformed."""
    found = f"the coordinates ({xy[0]:.10g}, {xy[1]:.10g}) cannot be transformed"
    if crs is None or not np.isfinite(xy).all():
        return f"{found}, since they are too large or not numbers."
    if crs.is_geographic:
        return f"{found}, since they are not longitude and latitude, in that order."
    return f"{found}, since they lie beyond the projection {short_repr(crs.name)}."
