"""The demo clip's living room: its furniture, surfaces and lights. Lengths are metres."""

import itertools
from typing import Any

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .scenes import SEED, Floats, add_lens_glow, blend, bt709, floats, noise, paint_window_view, ramp
from .tracer import BOX, CYLINDER, ELLIPSOID, LIGHT, SOLID, Vector, smooth_along_surfaces, trace

Solids = NDArray[np.void]

PLAIN, PLASTER, BOARDS, WOOD, FABRIC, RUG, PAINTING, BRICK, BOOK = range(9)
EYE, YAW_RAD, FOCAL_LENGTH_HEIGHTS, HORIZON_HEIGHTS = (-0.5, 1.3, 0.2), 0.25, 1.2, 0.41
WHITE, BLACK, OAK = bt709(0.75, 0.73, 0.68), bt709(0.03, 0.03, 0.03), bt709(0.36, 0.19, 0.08)
# The three coloured lamps are given in BT.2020 and lie outside BT.709.
RED, GREEN, BLUE, WARM = floats([1, 0.05, 0.006]), floats([0.1, 1, 0.1]), floats([0.03, 0.09, 1]), bt709(1, 0.86, 0.68)
RED_AT, GREEN_AT, BLUE_AT, PENDANT_AT = (2.45, 1.55, 4.55), (-0.25, 0.22, 4.68), (-2.3, 1.01, 4.66), (1.35, 2.14, 3.3)
SUN = ((-22, 56, 72), (0.28, 0.28, 0.28), (0, 0, 0), bt709(1, 0.86, 0.64) * 3.6e7)
LIGHTS = np.array([
    SUN,
    ((0.45, 1.65, 5.13), (1.05, 0.8, 0), (0, 0, -1), bt709(0.9, 0.95, 1.0) * 135),
    (RED_AT, (0.1, 0.12, 0.1), (0, 0, 0), RED * 62),
    (GREEN_AT, (0.07, 0.07, 0.07), (0, 0, 0), GREEN * 12),
    (BLUE_AT, (0.08, 0.08, 0.08), (0, 0, 0), BLUE * 85),
    (PENDANT_AT, (0.14, 0.08, 0.14), (0, -0.25, 0), WARM * 2000),
], LIGHT)  # fmt: skip
# A solid's `glows` is its place in this list. The last is the ceiling light.
LAMP_NITS = [0 * WHITE, RED * 1100, GREEN * 420, BLUE * 1500, WARM * 2200]


def solid(shape: int, centre: ArrayLike, half_size: ArrayLike, albedo: Floats, **fields: Any) -> Solids:
    """Make one solid. `fields` sets any other member of `SOLID`."""
    record = np.zeros(1, SOLID)
    given = {"shape": shape, "centre": centre, "half_size": half_size, "albedo": albedo, "axes": np.eye(3)}
    for name, value in (given | fields).items():
        record[name] = value
    extent = np.abs(record["axes"][0]) @ record["half_size"][0]
    record["low"], record["high"] = record["centre"] - extent, record["centre"] + extent
    return record


def box(low: Vector, high: Vector, albedo: Floats, texture: int = PLAIN, rounding: float = 0.0) -> Solids:
    centre, half_size = np.add(low, high) / 2, np.subtract(high, low) / 2
    return solid(BOX, centre, half_size, albedo, texture=texture, rounding=rounding)


def post(x: float, z: float, bottom: float, top: float, radius: float, albedo: Floats, **fields: Any) -> Solids:
    return solid(CYLINDER, (x, (bottom + top) / 2, z), (radius, (top - bottom) / 2, radius), albedo, **fields)


def turned(yaw_rad: float, roll_rad: float) -> NDArray[np.float64]:
    yaw, roll = (cv2.Rodrigues(np.array(axis, float))[0] for axis in ((0, yaw_rad, 0), (0, 0, roll_rad)))
    return np.asarray(yaw @ roll, np.float64)


def group(*parts: Solids) -> Solids:
    members = np.concatenate(parts)
    bounds = box(members["low"].min(axis=0), members["high"].max(axis=0), BLACK)
    bounds["members"] = len(members)
    return np.concatenate([bounds, members])


def build_shell() -> Solids:
    wall, brick = bt709(0.6, 0.58, 0.54), bt709(0.5, 0.46, 0.42)
    window_wall = [((-3.3, 0), (-0.6, 2.8)), ((1.5, 0), (3, 2.8)), ((-0.6, 0), (1.5, 0.85)), ((-0.6, 2.45), (1.5, 2.8))]
    return np.concatenate([
        box((-3.4, -0.1, -1), (3.1, 0, 5.2), OAK, BOARDS), box((-3.4, 2.8, -1), (3.1, 2.9, 5.2), WHITE),
        box((-3.4, 0, -1), (-3.3, 2.8, 5.2), wall), box((3, 0, -1), (3.1, 2.8, 5.2), wall, PLASTER),
        box((-3.4, 0, -1.1), (3.1, 2.8, -1), wall), box((2.98, 0, -1), (3, 0.11, 5), WHITE),
        group(
            *(box((*low, 5), (*high, 5.2), brick, BRICK) for low, high in window_wall),
            box((-3.3, 0, 4.98), (3, 0.11, 5), WHITE), box((-0.68, 0.82, 4.88), (1.58, 0.865, 5.1), WHITE),
            *(box((x - 0.022, 0.85, 5.06), (x + 0.022, 2.45, 5.11), WHITE) for x in (-0.58, 0.1, 0.8, 1.48)),
            *(box((-0.6, y - 0.016, 5.07), (1.5, y + 0.016, 5.1), WHITE) for y in (0.88, 2.0, 2.435)),
        ),
    ])  # fmt: skip


def build_bookcase(rng: np.random.Generator) -> Solids:
    cloths = [(0.5, 0.05, 0.04), (0.05, 0.14, 0.35), (0.7, 0.45, 0.08), (0.06, 0.25, 0.16), (0.7, 0.64, 0.5)]
    parts = [box((x, 0, 4.66), (x + 0.035, 2.2, 5), OAK, WOOD) for x in (-1.95, -0.95)]
    for shelf in range(6):
        y, x = 0.1 + 0.413 * shelf, -1.9 + 0.25 * (shelf % 2)
        row = [box((-1.92, y, 4.67), (-0.95, y + 0.035, 5), OAK, WOOD)]
        while shelf < 5 and x < -1.25 + 0.24 * (shelf % 2):
            thickness, height, front = rng.uniform((0.03, 0.21, 4.69), (0.065, 0.33, 4.73))
            cloth = bt709(*cloths[rng.integers(len(cloths))]) * rng.uniform(0.6, 1.1)
            row.append(box((x, y + 0.035, front), (x + thickness, y + 0.035 + height, 4.95), cloth, BOOK, 0.006))
            x += thickness + 0.003
        if shelf in (1, 2, 4):
            row.append(solid(ELLIPSOID, (-1.79 if shelf % 2 else -1.07, y + 0.13, 4.77), (0.07, 0.1, 0.07), WHITE))
        parts.append(group(*row))
    return group(*parts)


def build_plant(rng: np.random.Generator, x: float, z: float, base: float, size: float) -> Solids:
    rim = base + 0.3 * size
    parts = [post(x, z, base, rim, 0.15 * size, bt709(0.55, 0.2, 0.1), rounding=0.03 * size)]
    parts.append(post(x, z, rim, rim + 0.8 * size, 0.01 * size, OAK))
    for leaf in range(26):
        axes = turned(2.4 * leaf, 0.15 + 0.035 * leaf + rng.uniform(-0.2, 0.2))
        centre = np.array([x, rim + (0.12 + 0.027 * leaf) * size, z]) + axes[:, 0] * 0.19 * size
        green = bt709(0.07, 0.26, 0.05) * rng.uniform(0.6, 1.3)
        parts.append(solid(ELLIPSOID, centre, np.array([0.18, 0.01, 0.055]) * size, green, axes=axes))
    return group(*parts)


def build_furniture() -> Solids:
    linen, ochre, rust = bt709(0.16, 0.3, 0.33), bt709(0.75, 0.45, 0.07), bt709(0.6, 0.15, 0.07)
    cushion = {"texture": FABRIC, "rounding": 0.065}
    sofa = group(
        box((2.05, 0.12, 2.6), (2.95, 0.33, 4.3), linen, FABRIC, 0.03),
        *(box((2.03, 0.12, z), (2.95, 0.65, z + 0.18), linen, FABRIC, 0.06) for z in (2.52, 4.18)),
        *(box((2.0, 0.32, z), (2.8, 0.48, z + 0.74), linen, FABRIC, 0.06) for z in (2.7, 3.44)),
        *(box((2.68, 0.44, z), (2.94, 0.94, z + 0.74), linen, FABRIC, 0.09) for z in (2.7, 3.44)),
        *(post(x, z, 0, 0.13, 0.025, OAK) for x, z in itertools.product((2.12, 2.88), (2.6, 4.28))),
        solid(BOX, (2.52, 0.67, 3.97), (0.07, 0.21, 0.21), ochre, axes=turned(-0.6, -0.3), **cushion),
        solid(BOX, (2.57, 0.67, 3.1), (0.07, 0.2, 0.21), WHITE, axes=turned(0.15, -0.35), **cushion),
    )
    coffee_table = group(
        post(0.95, 3.55, 0.38, 0.42, 0.44, OAK, texture=WOOD, rounding=0.012),
        *(post(0.95 + 0.32 * np.cos(turn), 3.55 + 0.32 * np.sin(turn), 0, 0.38, 0.016, BLACK)
          for turn in (0.3, 2.4, 4.5)),
        post(1.03, 3.62, 0.42, 0.455, 0.15, WHITE, rounding=0.016),
        *(solid(ELLIPSOID, (x, 0.495, z), (0.045,) * 3, bt709(0.9, 0.27, 0.02))
          for x, z in ((0.97, 3.6), (1.06, 3.56), (1.06, 3.67))),
        solid(BOX, (0.73, 0.435, 3.42), (0.09, 0.015, 0.125), bt709(0.05, 0.12, 0.4), axes=turned(0.5, 0)),
    )  # fmt: skip
    cabinet = group(
        box((-3.0, 0.16, 4.52), (-2.1, 0.82, 4.97), OAK, WOOD, 0.01),
        *(box((-2.97, y, 4.5), (-2.13, y + 0.19, 4.53), OAK * 1.3, WOOD) for y in (0.19, 0.395, 0.6)),
        *(solid(ELLIPSOID, (-2.55, y, 4.49), (0.018,) * 3, WHITE) for y in (0.285, 0.49, 0.695)),
        *(post(x, 4.58, 0, 0.16, 0.02, BLACK) for x in (-2.93, -2.17)),
        post(BLUE_AT[0], BLUE_AT[2], 0.82, 0.86, 0.06, BLACK),
        solid(ELLIPSOID, BLUE_AT, (0.1, 0.16, 0.1), WHITE, glows=3),
    )
    floor_lamp = group(
        post(RED_AT[0], RED_AT[2], 0, 1.38, 0.013, BLACK),
        post(RED_AT[0], RED_AT[2], 1.38, 1.72, 0.19, WHITE, glows=1, rounding=0.02),
    )
    floor_globe = group(
        post(GREEN_AT[0], GREEN_AT[2], 0, 0.09, 0.09, BLACK),
        solid(ELLIPSOID, GREEN_AT, (0.15,) * 3, WHITE, glows=2),
    )
    pendant = group(
        post(PENDANT_AT[0], PENDANT_AT[2], 2.23, 2.8, 0.005, BLACK, glows=-1),
        solid(ELLIPSOID, PENDANT_AT, (0.2, 0.12, 0.2), WHITE, glows=4),
    )
    picture = group(
        box((2.96, 1.2, 2.85), (3, 2.1, 4.15), BLACK), box((2.955, 1.23, 2.88), (3, 2.07, 4.12), WHITE, PAINTING)
    )
    pouffe = post(-1.3, 3.7, 0, 0.36, 0.28, rust, texture=FABRIC, rounding=0.1)
    rug = post(1.05, 3.3, -0.01, 0.012, 0.95, bt709(0.42, 0.3, 0.22), texture=RUG)
    return np.concatenate([sofa, coffee_table, cabinet, floor_lamp, floor_globe, pendant, picture, pouffe, rug])


def textured(texture: int, albedo: Floats, position: Floats, solids: Solids) -> Floats:
    """Return the albedo of points that share a texture, given their plain albedo and the solids they lie on."""
    x, y, z = position.T
    if texture == BOARDS:
        plank = np.floor(x / 0.15)
        along = z / 1.3 + 3 * noise(plank, 0)
        tone = noise(plank, np.floor(along) + 9)
        joints = ramp(np.abs(x / 0.15 % 1 - 0.5), 0.5, 0.465) * ramp(np.abs(along % 1 - 0.5), 0.5, 0.496)
        shade = (1 + 0.3 * tone) * (1 + 0.27 * noise(x * 55, z * 2.5 + 40 * tone, 3, 0.7)) * (0.3 + 0.7 * joints)
    elif texture == BRICK:
        course = np.floor(y / 0.085)
        along = x / 0.25 + course / 2
        face = ramp(np.abs(y / 0.085 % 1 - 0.5), 0.5, 0.38) * ramp(np.abs(along % 1 - 0.5), 0.5, 0.46)
        shade = (1 + 0.17 * noise(np.floor(along), course) + 0.1 * noise(x * 25, y * 35, 3, 0.7)) * (0.62 + 0.38 * face)
    elif texture == WOOD:
        shade = 1 + 0.25 * noise(x * 4, (y + z) * 60, 3)
    elif texture == BOOK:
        from_end = solids["half_size"][:, 1] - np.abs(y - solids["centre"][:, 1])
        return blend(albedo, bt709(0.75, 0.58, 0.25), np.abs(from_end - 0.04) < 0.007)
    elif texture == RUG:
        radius = np.hypot(x - solids["centre"][:, 0], z - solids["centre"][:, 2])
        albedo = blend(bt709(0.5, 0.42, 0.3), bt709(0.3, 0.07, 0.05), ramp(noise(radius * 16, 3), 0.1, 0.3))
        shade = 1 + 0.12 * np.sin(radius * 190) + 0.2 * noise(x * 90, z * 90)
    elif texture == PAINTING:
        paint = blend(bt709(0.8, 0.62, 0.4), bt709(0.8, 0.13, 0.03), np.hypot(z - 3.3, y - 1.78) < 0.13)
        for index, colour in enumerate([(0.7, 0.35, 0.08), (0.1, 0.33, 0.36), (0.02, 0.06, 0.17)]):
            paint = blend(paint, bt709(*colour), y < 1.65 - 0.11 * index + 0.07 * np.sin(z * 6 + 2.2 * index))
        return blend(albedo, paint, (np.abs(y - 1.65) < 0.35) & (np.abs(z - 3.5) < 0.55))
    else:
        strength, per_metre = (0.13, 70) if texture == FABRIC else (0.03, 9)
        shade = 1 + strength * noise((x + z) * per_metre, (y + x) * per_metre, 3, 0.7)
    return floats(albedo * shade[:, None])


def render_room(width_px: int, height_px: int) -> tuple[Floats, Floats]:
    """Return two layers in nits: daylight with the coloured lamps, and what the ceiling light adds."""
    rng = np.random.default_rng(SEED)
    plants = [build_plant(rng, 1.78, 4.6, 0, 1.15), build_plant(rng, -0.3, 4.95, 0.865, 0.42)]
    solids = np.concatenate([build_shell(), build_furniture(), build_bookcase(rng), *plants])

    # Two samples a pixel each way, averaged at the end, smooth the edges.
    rows, columns = np.mgrid[: 2 * height_px, : 2 * width_px] / (2 * height_px)
    film = [columns - width_px / height_px / 2, HORIZON_HEIGHTS - rows, np.full_like(rows, FOCAL_LENGTH_HEIGHTS)]
    rays = floats(np.stack(film, axis=-1) @ turned(YAW_RAD, 0).T)
    seen, positions, normals, sun, soft, sheen = trace(solids, LIGHTS, EYE, rays, SEED)

    # Light is denoised before the textures are applied, so they stay sharp.
    soft = np.dstack([soft, sheen])
    for stride in (1, 2, 4, 8, 13, 19, 3):
        soft = smooth_along_surfaces(soft, seen, normals, stride)
    sun = sun[..., None]
    for stride in (1, 2, 3):
        sun = smooth_along_surfaces(sun, seen, normals, stride)

    albedo, textures = floats(solids["albedo"])[seen], solids["texture"][seen]
    for texture in range(PLASTER, BOOK + 1):
        where = textures == texture
        albedo[where] = textured(texture, albedo[where], positions[where], solids[["centre", "half_size"]][seen[where]])
    steady, switched = albedo * (soft[..., :3] + sun * SUN[3]), albedo * soft[..., 3:6]
    steady += (soft[..., 6] * np.isin(textures, (BOARDS, WOOD)))[..., None] * albedo**0.3 * bt709(85, 105, 150)

    glows = solids["glows"][seen]
    for lamp in range(1, len(LAMP_NITS)):
        where = glows == lamp
        facing = np.abs((normals[where] * rays[where]).sum(axis=-1)) / np.linalg.norm(rays[where], axis=-1)
        from_bulb = (positions[where][:, 1] - solids["centre"][seen[where], 1]) / 0.14
        shade = (0.12 + 0.88 * facing**2 * np.exp(-(from_bulb**2)))[:, None]
        if lamp == len(LAMP_NITS) - 1:
            switched[where] = LAMP_NITS[lamp] * (0.3 + 0.7 * shade)
        else:
            steady[where] = LAMP_NITS[lamp] * shade
            switched[where] *= 0.2  # A coloured shade reflects little white light.
    outside = seen < 0
    right, up, ahead = rays[outside].T
    steady[outside] = paint_window_view(right / ahead, up / ahead)

    def finish(layer: Floats) -> Floats:
        # Averaged in linear light, the bright side of an edge would swamp the dark side and leave it jagged.
        roots = cv2.GaussianBlur(np.maximum(layer, 0) ** 0.25, (0, 0), 0.6)
        averaged = floats(cv2.resize(roots, (width_px, height_px), interpolation=cv2.INTER_AREA)) ** 4
        return add_lens_glow(averaged, 0.018)

    return finish(steady), finish(switched)
