"""Metres on the ground, from coordinates in any projection."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from nx_agefail.core.arrays import Floats
from nx_agefail.exceptions import AgeFailError, brief

FARTHEST = 1e15  # beyond this, a float cannot tell one metre from the next
FARTHEST_ON_EARTH = 1e8  # metres; some zones' eastings begin at 60 million


class Ground(ABC):
    """The surface on which some coordinates lie. They come as rows of x and y."""

    #: About a metre, in the unit of the coordinates.
    step: float

    @abstractmethod
    def positions(self, xy: Floats) -> Floats:
        """Points in space, in metres; not finite for coordinates that are nowhere."""

    @abstractmethod
    def offsets(self, origins: Floats, xy: Floats) -> Floats:
        """Metres east and north from each origin to its point."""

    def scales(self, xy: Floats) -> Floats:
        """At each point, the matrix that turns a small move on the map into metres."""
        columns = []
        for axis in (0, 1):
            # A step towards zero never leaves the map, as one past a pole would.
            step = -np.copysign(self.step, xy[:, axis])
            moved = xy.copy()
            moved[:, axis] += step
            columns.append(self.offsets(xy, moved) / step[:, None])
        return np.stack(columns, axis=2)


class Plane(Ground):
    def __init__(self, metres_per_unit: float = 1) -> None:
        self.unit = metres_per_unit
        self.step = 1 / metres_per_unit

    def positions(self, xy: Floats) -> Floats:
        return np.where(np.abs(xy) < FARTHEST, xy, np.nan) * self.unit

    def offsets(self, origins: Floats, xy: Floats) -> Floats:
        return (xy - origins) * self.unit


class Globe(Ground):
    """The projection's own ellipsoid. No datum is shifted, so PROJ needs no grid."""

    def __init__(self, crs: Any) -> None:
        from pyproj import Transformer

        geodetic = crs.geodetic_crs
        self._unproject = Transformer.from_crs(crs, geodetic, always_xy=True).transform
        self._degrees_per_unit = math.degrees(_unit_of(geodetic))  # France has grads
        self._geod = crs.get_geod()
        cartesian = f"+proj=cart +a={self._geod.a} +b={self._geod.b}"
        self._to_space = Transformer.from_pipeline(cartesian).transform
        self.step = 1 / _unit_of(crs)
        if crs.is_geographic:
            self.step /= self._geod.a

    def degrees(self, xy: Floats) -> tuple[Floats, Floats]:
        """Longitudes and latitudes, with NaN for coordinates that are nowhere."""
        angles = _in_bulk(self._unproject, *xy.T) * self._degrees_per_unit
        is_somewhere = (np.abs(angles[0]) <= 360) & (np.abs(angles[1]) <= 90)
        # Some projections wrap around, and give a place for any number.
        is_somewhere &= np.abs(xy).max(axis=1) < FARTHEST_ON_EARTH * self.step
        angles[:, ~is_somewhere] = np.nan
        return angles[0], angles[1]

    def positions(self, xy: Floats) -> Floats:
        heights = np.zeros(len(xy))
        return _in_bulk(self._to_space, *self.degrees(xy), heights).T.copy()

    def offsets(self, origins: Floats, xy: Floats) -> Floats:
        angles = *self.degrees(origins), *self.degrees(xy)
        azimuths, _, metres = _in_bulk(self._geod.inv, *angles)
        bearings = np.radians(azimuths)
        return np.column_stack([metres * np.sin(bearings), metres * np.cos(bearings)])


def _in_bulk(function: Callable[..., Any], *columns: Floats) -> Floats:
    """Call pyproj, in which arrays of one number draw a warning from NumPy."""
    if len(columns[0]) == 1:
        return np.array(function(*(x.tolist() for x in columns)))
    return np.array(function(*columns))


def _unit_of(crs: Any) -> float:
    """Metres in a unit of the coordinates, or radians if they are angles."""
    return float(crs.axis_info[0].unit_conversion_factor)


def ground_of(crs: Any, xy: Floats) -> tuple[Ground, bool]:
    """The ground under these coordinates, and whether they suit the projection.

    Their middle decides, so that a few stray lines do not.
    """
    if crs is None:
        return Plane(), True
    if crs.geodetic_crs is None:  # the grid of a site, which is not tied to the earth
        return Plane(_unit_of(crs)), True
    from pyproj.exceptions import ProjError

    try:
        globe = Globe(crs)
    except ProjError as error:
        raise AgeFailError(
            f"Coordinates in the projection {brief(crs.name)} cannot be transformed "
            f"to degrees ({str(error)[:200]}). Save them in another."
        ) from error
    middle = np.partition(xy, len(xy) // 2, axis=0)[[len(xy) // 2]]
    [longitude], [latitude] = globe.degrees(middle)
    if np.isnan(longitude):
        return globe, False
    if crs.is_geographic or _covers(crs, longitude, latitude):
        return globe, True
    return Plane(_unit_of(crs)), False


def _covers(crs: Any, longitude: float, latitude: float) -> bool:
    from pyproj import CRS

    area = crs.area_of_use
    # A projection that is spelt out, as in a shapefile, has no area. Its code does.
    if area is None and (code := crs.to_authority()):
        area = CRS.from_authority(*code).area_of_use
    if area is None:
        return True
    meridian = crs.prime_meridian
    longitude += math.degrees(meridian.longitude * meridian.unit_conversion_factor)
    width = (area.east - area.west) % 360 or 360  # it may span the 180th meridian
    is_between = (longitude - area.west) % 360 <= width
    return bool(is_between and area.south <= latitude <= area.north)
