"""The demo clip's outdoor views, painted as linear BT.2020 light in nits."""

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float32]

SEED = 2020
PEAK_NITS = 4000.0
LUMINANCE_WEIGHTS = np.array([0.2627, 0.6780, 0.0593], np.float32)
BT709_TO_BT2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]], np.float32)
NOISE_LATTICE = np.random.default_rng(SEED).uniform(-1, 1, (256, 256)).astype(np.float32)


def floats(values: ArrayLike) -> Floats:
    return np.asarray(values, np.float32)


def bt709(red: float, green: float, blue: float) -> Floats:
    return BT709_TO_BT2020 @ floats([red, green, blue])


def log_average_nits(picture: Floats) -> float:
    return float(np.exp(np.log(picture @ LUMINANCE_WEIGHTS + 1e-3).mean()))


def noise(x: ArrayLike, y: ArrayLike, octaves: int = 1, roughness: float = 0.5) -> Floats:
    """Return fractal value noise, roughly within -1 to 1, whose largest features are one unit wide."""
    x, y = floats(x), floats(y)
    total = np.zeros(np.broadcast_shapes(x.shape, y.shape), np.float32)
    for octave in range(octaves):
        u, v = x * 2.03**octave + 17.3 * octave, y * 2.03**octave + 5.7 * octave
        left, top = np.floor(u).astype(np.int32), np.floor(v).astype(np.int32)
        across, down = ramp(u - np.floor(u), 0, 1), ramp(v - np.floor(v), 0, 1)
        for row, weight in ((top, 1 - down), (top + 1, down)):
            near, far = NOISE_LATTICE[row & 255, left & 255], NOISE_LATTICE[row & 255, (left + 1) & 255]
            total += (near + (far - near) * across) * (weight * roughness**octave)
    return total


def ramp(values: ArrayLike, start: float, end: float) -> Floats:
    """Rise smoothly from 0 at `start` to 1 at `end`."""
    share = np.clip((floats(values) - start) / (end - start), 0, 1)
    return floats(share * share * (3 - 2 * share))


def blend(under: Floats, over: Floats, opacity: ArrayLike) -> Floats:
    return under + (over - under) * floats(opacity)[..., None]


def gradient(position: Floats, stops: dict[float, tuple[int, int, int]]) -> Floats:
    """Run through BT.709 colour stops, rounding the corners that would show as Mach bands."""
    samples = np.linspace(min(stops) - 0.1, max(stops) + 0.1, 512)
    log_colours = np.log([bt709(*colour) for colour in stops.values()])
    curves = [cv2.GaussianBlur(np.interp(samples, list(stops), channel), (0, 0), 14) for channel in log_colours.T]
    return floats(np.exp(np.stack([np.interp(position, samples, curve.ravel()) for curve in curves], axis=-1)))


def add_lens_glow(picture: Floats, strength: float) -> Floats:
    """Spread a little of the light around, as a lens does: it is what makes a highlight look bright."""
    glow = sum(cv2.GaussianBlur(picture, (0, 0), radius_px) for radius_px in (2, 7, 24)) / 3
    return floats(picture + strength * (glow - picture))


def paint_window_view(x: Floats, y: Floats) -> Floats:
    """Paint a summer valley. `x` and `y` are the tangents of the angles right of and above straight ahead."""
    view = gradient(y, {0.0: (720, 860, 1000), 0.1: (330, 570, 1000), 0.3: (150, 330, 860)})
    u, v = x * 8 + 3, np.log(np.maximum(y, 0) + 0.12) * 5
    cloud = noise(u, v, 6, 0.55)
    sunlit = ramp(cloud - noise(u - 0.08, v + 0.16, 5, 0.52), -0.35, 0.35)
    view = blend(view, blend(bt709(700, 780, 950), bt709(2080, 1990, 1830), sunlit), ramp(cloud, -0.02, 0.45))

    summit = 0.085 - 0.06 * np.abs(noise(x * 9, 3.3, 6))
    crags = noise(x * 60 + 2 * noise(x * 30, y * 50), y * 45, 4, 0.65)
    rock = blend(bt709(150, 230, 390), bt709(260, 330, 450), ramp(crags, -0.5, 0.5))
    rock = blend(rock, bt709(1150, 1200, 1300), ramp(y + 0.016 * crags, 0.052, 0.066))
    view = blend(view, blend(rock, bt709(350, 470, 600), ramp(y, 0.04, -0.01)), y < summit)
    hills = [(0.005, (130, 230, 240)), (-0.02, (170, 290, 130)), (-0.048, (330, 370, 80)), (-0.078, (120, 240, 35))]
    for index, (height, colour) in enumerate(hills):
        crest = height + 0.018 * noise(x * 7, 9.1 * index, 2)
        woods = ramp(noise(x * 22, 40 + index, 2), -0.1, 0.5) * (1 + 0.4 * noise(x * (260 - 50 * index), index, 3))
        foliage = bt709(75 - 18 * index, 150 - 26 * index, 150 - 45 * index)
        dapple = 1 + 0.4 * noise(x * 300, y * 300, 2)
        view = blend(view, foliage * dapple[..., None], y < crest + woods * (0.005 + 0.004 * index))
        view = blend(view, bt709(*colour) * (1 + 0.25 * noise(x * 25, y * 160, 4))[..., None], y < crest)
    return view


class Sunset:
    """A lake at sunset. The land and sky are painted once, and the ripples that mirror them move."""

    HORIZON = 0.62  # Like every position here, in picture heights from the top left corner.
    SUN_X, SUN_Y = 1.2, 0.425

    def __init__(self, width_px: int, height_px: int) -> None:
        self.height_px = height_px
        self.horizon_px = round(self.HORIZON * height_px)
        x = floats(np.arange(2 * width_px)[None, :] / (2 * height_px))
        y = floats(np.arange(2 * self.horizon_px)[:, None] / (2 * height_px))
        land_and_sky = self._add_mountains(self._paint_sky(x, y), x, y)
        self.above = floats(cv2.resize(land_and_sky, (width_px, self.horizon_px), interpolation=cv2.INTER_AREA))
        self.above = add_lens_glow(self.above, 0.22)
        # The glitter stands for the sun's reflection, so the mirrored sun is held down to a dull orange.
        self.mirrored = cv2.GaussianBlur(self.above / np.hypot(1, self.above / floats([1500, 850, 330])), (0, 0), 2.5)

        self.x = x[:, ::2]
        self.below = floats(np.arange(height_px - self.horizon_px)[:, None] / height_px)
        distance = 1 / (self.below + 0.11)
        across = (self.x - self.SUN_X) * distance
        self.ripples = [noise(across * 5 + 31 * phase, distance * 17 + 47 * phase, 3, 0.6) for phase in range(4)]

    def _paint_sky(self, x: Floats, y: Floats) -> Floats:
        stops = {0.0: (32, 58, 150), 0.16: (105, 90, 185), 0.3: (320, 145, 150), 0.42: (560, 210, 85)}
        from_sun = np.hypot(x - self.SUN_X, y - self.SUN_Y)
        near_sun = floats(np.exp(-np.hypot((x - self.SUN_X) / 2.2, y - self.SUN_Y) / 0.11))[..., None]
        sky = gradient(y, stops | {0.6: (620, 170, 45)}) * (0.6 + 0.5 * ramp(from_sun, 1.2, 0))[..., None]
        sky += near_sun * bt709(1300, 640, 110)
        u, v = (x - self.SUN_X) * 1.3 / (0.75 - y), 3.6 / (0.68 - y) + 0.9 * x
        v = v + 0.35 * noise(u * 1.5, v, 3)
        cloud = noise(u + 8, v, 6, 0.58)
        underside = ramp(cloud - noise(u + 8, v + 0.22, 4, 0.55), -0.15, 0.6)
        lit = gradient(y, {0.0: (330, 105, 115), 0.2: (720, 210, 100), 0.4: (900, 380, 90)})
        clouds = blend(sky * floats([0.62, 0.5, 0.55]), lit + near_sun * bt709(2200, 1300, 300), underside)
        sky = blend(sky, clouds, ramp(cloud, 0.0, 0.6) * ramp(y, 0.44, 0.3))
        sky += floats(np.exp(-from_sun / 0.04))[..., None] * bt709(2400, 1600, 450)
        return blend(sky, floats([1.0, 0.86, 0.5]) * PEAK_NITS, ramp(from_sun, 0.034, 0.029))

    def _add_mountains(self, picture: Floats, x: Floats, y: Floats) -> Floats:
        colours = [(185, 85, 100), (100, 52, 82), (46, 30, 58), (17, 15, 32), (3.5, 4.5, 9)]
        for index, colour in enumerate(colours):
            valley_side = ramp(np.abs(x - self.SUN_X - 0.05 * (-1) ** index), 0.03 * index, 0.75 + 0.08 * index)
            peaks = 0.5 - np.abs(noise(x * 3.1 + 4, 11.7 * index + 2, 7, 0.47))
            crest = (
                0.475
                + 0.036 * index
                + 0.035 * (index == 4)
                - (0.12 - 0.003 * index) * valley_side
                - (0.06 - 0.01 * index) * peaks
            )
            mist = 0.6 * ramp(y - crest, 0, 0.13)
            if index >= 3:  # The nearest ridges are close enough to show their firs.
                trees = x * (330 - 60 * index) + noise(x * 70, index)
                crest -= np.abs(trees % 1 - 0.5) * (0.014 * index - 0.03) * (1.4 + noise(x * 50, 7))
            slope = bt709(*colour) * (1 + 0.13 * noise(x * 22 + 18 * y, y * 26 + index, 4, 0.65))[..., None]
            slope = blend(slope, 1.45 * bt709(*colours[max(index - 1, 0)]), mist)
            haze = np.exp(-np.hypot(x - self.SUN_X, y - self.SUN_Y) / 0.13) * 0.68**index
            picture = blend(picture, slope + floats(haze)[..., None] * bt709(1100, 340, 50), y > crest)
        return picture

    def picture(self, time_s: float) -> Floats:
        # Turning between independent fields, at two speeds, makes ripples that move and keep their strength.
        weights = floats([np.cos(1.5 * time_s), np.sin(1.5 * time_s), np.cos(2.3 * time_s), np.sin(2.3 * time_s)])
        tilt = floats(0.7 * sum(weight * ripple for weight, ripple in zip(weights, self.ripples, strict=True)))
        source_x = (self.x + 0.02 * tilt * self.below) * self.height_px
        source_y = self.horizon_px - 1 - np.abs(self.below + tilt * (0.005 + 0.16 * self.below)) * self.height_px
        mirror = cv2.remap(self.mirrored, source_x, source_y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
        reflectance = (0.3 + 0.45 * np.exp(-self.below / 0.15)) * (1 - 0.2 * tilt)
        water = mirror * reflectance[..., None] * floats([0.85, 0.95, 1.0]) + bt709(1.5, 3.5, 7)
        sun_path = np.exp(-(((self.x - self.SUN_X) / (0.03 + 0.26 * self.below)) ** 2))
        glitter = ramp(sun_path * 1.15 - tilt, 0.95, 1.9) ** 2 * np.sqrt(sun_path) * ramp(self.below, -0.005, 0.03)
        water += floats(cv2.GaussianBlur(glitter, (0, 0), 0.6))[..., None] * bt709(3300, 1850, 480)
        return floats(np.vstack([self.above, water]))
