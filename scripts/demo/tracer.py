"""A small path tracer for the demo clip's room. Lengths are metres, with y up and z into the room."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Vector = tuple[float, float, float]

BOX, CYLINDER, ELLIPSOID = range(3)
# `low` and `high` bound the rotated solid. Each piece of furniture starts with a record that only bounds it:
# a ray that misses that record skips the `members` records after it.
SOLID = np.dtype([
    ("low", "f8", 3), ("high", "f8", 3), ("members", "i8"), ("shape", "i8"), ("centre", "f8", 3),
    ("half_size", "f8", 3), ("rounding", "f8"), ("axes", "f8", (3, 3)), ("albedo", "f8", 3),
    ("texture", "i8"), ("glows", "i8"),
])  # fmt: skip
# A light is a box of point sources. One that has a `facing` shines mostly that way.
LIGHT = np.dtype([("centre", "f8", 3), ("half_size", "f8", 3), ("facing", "f8", 3), ("candelas", "f8", 3)])
SURFACE_OFFSET_M = 0.002
FAR_M = 1000.0

# Vectors are tuples because Numba keeps those in registers.
compiled = njit(fastmath=True, error_model="numpy", forceinline=True)


@compiled
def vector(values: Floats) -> Vector:
    return values[0], values[1], values[2]


@compiled
def step(origin: Vector, direction: Vector, distance: float) -> Vector:
    return origin[0] + direction[0] * distance, origin[1] + direction[1] * distance, origin[2] + direction[2] * distance


@compiled
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def unit(direction: Vector) -> Vector:
    return step((0.0, 0.0, 0.0), direction, 1 / math.sqrt(dot(direction, direction) + 1e-30))


@compiled
def signed_distance(solid: np.void, point: Vector) -> float:
    offset, axes, half = step(point, vector(solid["centre"]), -1.0), solid["axes"], solid["half_size"]
    x = abs(offset[0] * axes[0, 0] + offset[1] * axes[1, 0] + offset[2] * axes[2, 0])
    y = abs(offset[0] * axes[0, 1] + offset[1] * axes[1, 1] + offset[2] * axes[2, 1])
    z = abs(offset[0] * axes[0, 2] + offset[1] * axes[1, 2] + offset[2] * axes[2, 2])
    if solid["shape"] == ELLIPSOID:
        scaled = (x / half[0], y / half[1], z / half[2])
        gradient = (scaled[0] / half[0], scaled[1] / half[1], scaled[2] / half[2])
        radius = math.sqrt(dot(scaled, scaled))
        return radius * (radius - 1) / math.sqrt(dot(gradient, gradient) + 1e-30)
    if solid["shape"] == CYLINDER:
        x, z = math.sqrt(x * x + z * z), -1.0
    rounding: float = solid["rounding"]
    x, y, z = x - half[0] + rounding, y - half[1] + rounding, z - half[2] + rounding
    outside = (max(x, 0.0), max(y, 0.0), max(z, 0.0))
    return math.sqrt(dot(outside, outside)) + float(min(max(x, y, z), 0.0)) - rounding


@compiled
def normal_at(solid: np.void, point: Vector) -> Vector:
    here = signed_distance(solid, point)
    along_x = signed_distance(solid, step(point, (1.0, 0.0, 0.0), 1e-5)) - here
    along_y = signed_distance(solid, step(point, (0.0, 1.0, 0.0), 1e-5)) - here
    along_z = signed_distance(solid, step(point, (0.0, 0.0, 1.0), 1e-5)) - here
    return unit((along_x, along_y, along_z))


@compiled
def cast(solids: NDArray[np.void], origin: Vector, ray: Vector, reach: float, shadow: bool) -> tuple[int, float]:
    """Return the solid hit (-1 for none) and its distance. Shadow rays pass through lamps and take any hit."""
    inverse = (1 / (ray[0] + 1e-12), 1 / (ray[1] + 1e-12), 1 / (ray[2] + 1e-12))
    hit, index = -1, -1
    while index + 1 < len(solids):
        index += 1
        solid = solids[index]
        enter, leave = 0.0, reach
        for axis in range(3):
            low = (solid["low"][axis] - origin[axis]) * inverse[axis]
            high = (solid["high"][axis] - origin[axis]) * inverse[axis]
            enter, leave = max(enter, min(low, high)), min(leave, max(low, high))
        if enter > leave:
            index += solid["members"]
        elif solid["members"] == 0 and not (shadow and solid["glows"]):
            for _ in range(40):
                gap = signed_distance(solid, step(origin, ray, enter))
                if gap < 3e-4:
                    hit, reach = index, enter
                    break
                enter += gap
                if enter > leave:
                    break
            if shadow and hit >= 0:
                break
    return hit, reach


@compiled
def scatter(centre: Vector, half_size: Vector) -> Vector:
    x, y, z = 2 * np.random.random() - 1, 2 * np.random.random() - 1, 2 * np.random.random() - 1
    return centre[0] + x * half_size[0], centre[1] + y * half_size[1], centre[2] + z * half_size[2]


@compiled
def diffuse_bounce(normal: Vector) -> Vector:
    height, angle = 2 * np.random.random() - 1, math.tau * np.random.random()
    radius = math.sqrt(1 - height * height)
    return unit(step(normal, (radius * math.cos(angle), height, radius * math.sin(angle)), 0.999))


@compiled
def nits_per_candela(solids: NDArray[np.void], light: np.void, point: Vector, normal: Vector) -> float:
    """Sample the luminance that one light gives a white matt surface."""
    offset = step(scatter(vector(light["centre"]), vector(light["half_size"])), point, -1.0)
    distance, ray, facing = math.sqrt(dot(offset, offset)), unit(offset), vector(light["facing"])
    cosines = max(dot(ray, normal), 0.0) * max(1 - math.sqrt(dot(facing, facing)) - dot(ray, facing), 0.0)
    if cosines <= 0 or cast(solids, point, ray, distance, True)[0] >= 0:
        return 0.0
    return cosines / (math.pi * (distance * distance + 0.03))  # The constant tames samples right beside a lamp.


@njit(fastmath=True, error_model="numpy")
def trace(
    solids: NDArray[np.void], lights: NDArray[np.void], eye: Vector, rays: Floats, seed: int
) -> tuple[NDArray[np.int16], Floats, Floats, Floats, Floats, Floats]:
    """Trace one path a pixel. The first light is the sun and the last is the one that can be switched.

    Returns the solid seen, its position and normal, direct sunlight (1 channel), the rest of the light (RGB for
    the steady lights, then RGB for the switched one) and whether a glossy reflection reaches the sky.
    """
    np.random.seed(seed)
    rows, columns = rays.shape[:2]
    seen = np.empty((rows, columns), np.int16)
    positions, normals = np.zeros_like(rays), np.zeros_like(rays)
    sun, sheen = np.zeros((rows, columns), np.float32), np.zeros((rows, columns), np.float32)
    soft = np.zeros((rows, columns, 6), np.float32)
    carried = np.ones(3)
    for row in range(rows):
        for column in range(columns):
            x, y, z = rays[row, column, 0], rays[row, column, 1], rays[row, column, 2]
            point, ray = eye, unit((x, y, z))
            carried[:] = 1
            for bounce in range(3):
                hit, distance = cast(solids, point, ray, FAR_M, False)
                if bounce == 0:
                    seen[row, column] = hit
                if hit < 0:
                    break
                point = step(point, ray, distance)
                normal = normal_at(solids[hit], point)
                point = step(point, normal, SURFACE_OFFSET_M)
                if bounce == 0:
                    positions[row, column], normals[row, column] = point, normal
                    if normal[1] > 0.99:
                        glossy = unit(scatter((ray[0], -ray[1], ray[2]), (0.05, 0.13, 0.05)))
                        if cast(solids, point, glossy, FAR_M, True)[0] < 0:
                            sheen[row, column] = 0.04 + 0.96 * (1 + ray[1]) ** 5
                else:
                    for channel in range(3):
                        carried[channel] *= solids[hit]["albedo"][channel]
                for index in range(len(lights)):
                    gain = nits_per_candela(solids, lights[index], point, normal)
                    if index == 0 and bounce == 0:
                        sun[row, column] = gain
                        continue
                    if index == 0:
                        gain *= 0.12  # The sun's full bounce would be too bright for a dim room, and noisy.
                    first = 3 if index == len(lights) - 1 else 0
                    for channel in range(3):
                        nits = gain * carried[channel] * lights[index]["candelas"][channel]
                        soft[row, column, first + channel] += nits
                ray = diffuse_bounce(normal)
    return seen, positions, normals, sun, soft, sheen


@njit(fastmath=True, error_model="numpy")
def smooth_along_surfaces(light: Floats, seen: NDArray[np.int16], normals: Floats, stride: int) -> Floats:
    """Run one pass of an a-trous filter that never mixes different solids or differently turned faces."""
    rows, columns, channels = light.shape
    smoothed = np.zeros_like(light)
    for row in range(rows):
        for column in range(columns):
            total = 0.0
            for y in range(row - stride, row + stride + 1, stride):
                for x in range(column - stride, column + stride + 1, stride):
                    if not (0 <= y < rows and 0 <= x < columns) or seen[y, x] != seen[row, column]:
                        continue
                    turn = 0.0
                    for axis in range(3):
                        turn += (normals[y, x, axis] - normals[row, column, axis]) ** 2
                    weight = (1 + (y == row)) * (1 + (x == column)) * max(1 - 6 * turn, 0.0)
                    total += weight
                    for channel in range(channels):
                        smoothed[row, column, channel] += weight * light[y, x, channel]
            for channel in range(channels):
                smoothed[row, column, channel] /= total
    return smoothed
