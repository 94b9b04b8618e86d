"""Turns a radar's ranges and angles into positions and the covariances of their errors."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dafast._checks import LEAST_SIGMA, Floats, float_array, require
from dafast.errors import InputError

_Triple = tuple[ArrayLike, ArrayLike, ArrayLike | None]


def to_cartesian(
    measured: _Triple, sigmas: _Triple, sensor_position: ArrayLike | None
) -> tuple[Floats, Floats]:
    """(n, d) positions and (n, d, d) covariances from range, bearing and perhaps elevation.

    A covariance is the exact mean of (target - position)(target - position)' for Gaussian errors
    in range and angle. The usual linearisation ignores that a bearing error bends round the
    sensor, and so is far too narrow in range for a distant target and a precise range.
    """
    if (measured[2] is None) != (sigmas[2] is None):
        raise InputError("give elevations and elevation_sigma together")
    ranges = float_array(measured[0], "ranges")
    if ranges.ndim != 1:
        raise InputError(f"ranges has shape {ranges.shape}; expected (detections,)")
    count = len(ranges)
    ranges = _checked(ranges, "ranges", count, 0, math.inf, "a range is finite and not negative")
    bearings = _checked(measured[1], "bearings", count, -math.inf, math.inf, "an angle is finite")
    range_sigma = _checked_sigma(sigmas[0], "range_sigma", count, math.inf)
    bearing = _direction_moments(_checked_sigma(sigmas[1], "bearing_sigma", count, math.pi))
    if measured[2] is None or sigmas[2] is None:
        d, elevations, elevation_sigma = 2, np.zeros(count), np.zeros(count)
    else:
        rule = "an elevation is in radians, from -pi to pi"
        d, elevations = 3, _checked(measured[2], "elevations", count, -math.pi, math.pi, rule)
        elevation_sigma = _checked_sigma(sigmas[2], "elevation_sigma", count, math.pi)

    # The true direction is u + e, with u the measured one. In the frame (outward, sideways, up)
    # of the measured bearing, u = (cos, 0, sin) of the elevation.
    cos, sin = np.cos(elevations), np.sin(elevations)
    zero, one = np.zeros(count), np.ones(count)
    along, above = np.stack([cos, zero, sin], -1), np.stack([-sin, zero, cos], -1)
    outward, sideways = np.stack([one, zero, zero], -1), np.stack([zero, one, zero], -1)
    drop, drop_squared, swing_squared = _direction_moments(elevation_sigma)
    # An elevation error alone moves u by `tilt`, and leaves it `level` long in the x-y plane.
    mean_tilt = -drop[:, None] * along
    tilt_squared = _outer(along, along, drop_squared) + _outer(above, above, swing_squared)
    level_squared = cos**2 * (1 - 2 * drop + drop_squared) + sin**2 * swing_squared
    level_tilt = cos[:, None] * mean_tilt + tilt_squared[:, 0]
    # A bearing error then moves it by level * (cos - 1, sin, 0) of that error.
    mean_error = mean_tilt - (bearing[0] * cos * (1 - drop))[:, None] * outward
    error_squared = (
        tilt_squared
        + _outer(outward, outward, level_squared * bearing[1])
        + _outer(sideways, sideways, level_squared * bearing[2])
        - 2 * _outer(level_tilt, outward, bearing[0])
    )
    direction_squared = _outer(along, along + 2 * mean_error, one) + error_squared
    local = (ranges**2)[:, None, None] * error_squared
    local += (range_sigma**2)[:, None, None] * direction_squared

    east, north = np.cos(bearings), np.sin(bearings)
    turn = np.stack([east, -north, zero, north, east, zero, zero, zero, one], -1).reshape(-1, 3, 3)
    offsets = ranges[:, None] * (turn @ along[..., None])[:, :d, 0]
    covariances = (turn @ local @ turn.swapaxes(1, 2))[:, :d, :d]
    return offsets + _checked_origin(sensor_position, count, d), covariances


def _direction_moments(sigma: Floats) -> tuple[Floats, Floats, Floats]:
    """The means of 1 - cos, (1 - cos)^2 and sin^2 of a Gaussian angle, free of cancellation."""
    drop = -np.expm1(-0.5 * sigma**2)
    return drop, drop**2 + 0.5 * np.expm1(-(sigma**2)) ** 2, -0.5 * np.expm1(-2 * sigma**2)


def _outer(left: Floats, right: Floats, scale: Floats) -> Floats:
    """The symmetric part of scale * left right', for each detection."""
    product = scale[:, None, None] * left[:, :, None] * right[:, None, :]
    return 0.5 * (product + product.swapaxes(1, 2))


def _checked(
    value: ArrayLike, name: str, count: int, least: float, most: float, rule: str
) -> Floats:
    values = float_array(value, name)
    if values.shape != (count,):
        raise InputError(f"{name} has shape {values.shape}, but there are {count} ranges")
    require(np.isfinite(values) & (values >= least) & (values <= most), values, name, rule)
    return values


def _checked_sigma(value: ArrayLike, name: str, count: int, most: float) -> Floats:
    sigma = float_array(value, name)
    rule = "it must be positive, and " + ("finite" if most == math.inf else "at most pi radians")
    each = sigma if sigma.ndim else np.full(count, sigma)
    return _checked(each, name, count, LEAST_SIGMA, most, rule)


def _checked_origin(value: ArrayLike | None, count: int, d: int) -> Floats:
    origin = np.zeros(d) if value is None else float_array(value, "sensor_position")
    if origin.shape not in ((d,), (count, d)):
        raise InputError(
            f"sensor_position has shape {origin.shape}; expected {(d,)} or {(count, d)}"
        )
    require(np.isfinite(origin), origin, "sensor_position", "a coordinate must be finite")
    return origin
