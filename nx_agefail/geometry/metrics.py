"""Distances in metres, from coordinates in any projection."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.utils.arrays import Floats

MAX_COORDINATE = 1e15  # beyond this, a float cannot tell one metre from the next
MAX_EARTH_COORDINATE = 1e8  # metres; some zones' eastings begin at 60 million


class Metric(ABC):
    """Measures distances in metres between coordinates, given as rows of x and y."""

    #: About a metre, in the unit of the coordinates.
    step: float

    @abstractmethod
    def positions(self, xy: Floats) -> Floats:
        """Return Cartesian positions in metres. Invalid coordinates give NaN."""

    @abstractmethod
    def offsets(self, origins: Floats, xy: Floats) -> Floats:
        """Return the metres east and north from each origin to its point."""

    def scales(self, xy: Floats) -> Floats:
        """Return each point's Jacobian, which converts a small map offset to metres."""
        columns = []
        for axis in (0, 1):
            # A step towards zero never leaves the map, as one past a pole would.
            step = -np.copysign(self.step, xy[:, axis])
            moved = xy.copy()
            moved[:, axis] += step
            columns.append(self.offsets(xy, moved) / step[:, None])
        return np.stack(columns, axis=2)


class PlanarMetric(Metric):
    """Distances in a plane, for coordinates with no usable projection."""

    def __init__(self, metres_per_unit: float = 1) -> None:
        self.unit = metres_per_unit
        self.step = 1 / metres_per_unit

    def positions(self, xy: Floats) -> Floats:
        return np.where(np.abs(xy) < MAX_COORDINATE, xy, np.nan) * self.unit

    def offsets(self, origins: Floats, xy: Floats) -> Floats:
        return (xy - origins) * self.unit


class GeodesicMetric(Metric):
    """Distances on the projection's ellipsoid.

    No datum shifts, so PROJ needs no grid.
    """

    def __init__(self, crs: Any) -> None:
        from pyproj import Transformer

        geodetic = crs.geodetic_crs
        self._unproject = Transformer.from_crs(crs, geodetic, always_xy=True).transform
        self._degrees_per_unit = math.degrees(_unit_size(geodetic))  # France has grads
        self._geod = crs.get_geod()
        cartesian = f"+proj=cart +a={self._geod.a} +b={self._geod.b}"
        self._to_space = Transformer.from_pipeline(cartesian).transform
        self.step = 1 / _unit_size(crs)
        if crs.is_geographic:
            self.step /= self._geod.a

    def degrees(self, xy: Floats) -> tuple[Floats, Floats]:
        """Return longitudes and latitudes, with NaN for invalid coordinates."""
        angles = _call_pyproj(self._unproject, *xy.T) * self._degrees_per_unit
        is_valid = (np.abs(angles[0]) <= 360) & (np.abs(angles[1]) <= 90)
        # Some projections wrap around, and give a place for any number.
        is_valid &= np.maximum(*np.abs(xy).T) < MAX_EARTH_COORDINATE * self.step
        angles[:, ~is_valid] = np.nan
        return angles[0], angles[1]

    def positions(self, xy: Floats) -> Floats:
        heights = np.zeros(len(xy))
        return _call_pyproj(self._to_space, *self.degrees(xy), heights).T.copy()

    def offsets(self, origins: Floats, xy: Floats) -> Floats:
        angles = *self.degrees(origins), *self.degrees(xy)
        azimuths, _, metres = _call_pyproj(self._geod.inv, *angles)
        bearings = np.radians(azimuths)
        return np.column_stack([metres * np.sin(bearings), metres * np.cos(bearings)])


def _call_pyproj(function: Callable[..., Any], *columns: Floats) -> Floats:
    """Call pyproj on arrays, avoiding a NumPy warning for those of length one."""
    if len(columns[0]) == 1:
        return np.array(function(*(x.tolist() for x in columns)))
    return np.array(function(*columns))


def _unit_size(crs: Any) -> float:
    """Return the metres in one coordinate unit, or the radians if it is an angle."""
    return float(crs.axis_info[0].unit_conversion_factor)


def choose_metric(crs: Any, xy: Floats) -> tuple[Metric, bool]:
    """Return the metric for these coordinates, and whether they suit the projection.

    Their median decides, so that a few stray lines do not.
    """
    if crs is None:
        return PlanarMetric(), True
    if crs.geodetic_crs is None:  # the grid of a site, which is not tied to the earth
        return PlanarMetric(_unit_size(crs)), True
    from pyproj.exceptions import ProjError

    try:
        geodesic = GeodesicMetric(crs)
    except ProjError as error:
        raise AgeFailError(
            f"Coordinates in the projection {short_repr(crs.name)} cannot be "
            f"transformed to degrees ({str(error)[:200]}). Save them in another."
        ) from error
    middle = np.partition(xy, len(xy) // 2, axis=0)[[len(xy) // 2]]
    [longitude], [latitude] = geodesic.degrees(middle)
    if np.isnan(longitude):
        return geodesic, False
    if crs.is_geographic or _covers(crs, longitude, latitude):
        return geodesic, True
    return PlanarMetric(_unit_size(crs)), False


def _covers(crs: Any, longitude: float, latitude: float) -> bool:
    """Return whether a point lies in the projection's area of use, if it has one."""
    from pyproj import CRS

    area = crs.area_of_use
    # A projection that is spelled out, as in a shapefile, has no area. Its code does.
    if area is None and (code := crs.to_authority()):
        area = CRS.from_authority(*code).area_of_use
    if area is None:
        return True
    meridian = crs.prime_meridian
    longitude += math.degrees(meridian.longitude * meridian.unit_conversion_factor)
    width = (area.east - area.west) % 360 or 360  # it may span the 180th meridian
    is_between = (longitude - area.west) % 360 <= width
    return bool(is_between and area.south <= latitude <= area.north)
