"""Makes photos as cameras and phones do."""

import io
import struct

import numpy as np
import pillow_heif
from PIL import Image

PQ = {"color_primaries": 9, "transfer_characteristics": 16, "matrix_coefficients": 9, "full_range_flag": 1}
LIVE_ID = b"0A1B2C3D-0000-4000-8000-123456789ABC\0"


def signals(height=128, width=192):
    """Returns a smooth picture that looks different in every orientation."""
    down, across = np.mgrid[0 : 1 : height * 1j, 0 : 1 : width * 1j]
    return np.stack([0.3 + 0.4 * across, 0.3 + 0.3 * down, 0.5 - 0.1 * across * down], axis=-1)


def exif(orientation=1):
    tags = Image.Exif()
    tags.update({271: "Apple", 274: orientation})
    headroom, live_id = struct.pack(">HHII", 33, 9, 1, 77), struct.pack(">HHII", 17, 2, len(LIVE_ID), 44)
    note = b"Apple iOS\0\0\1MM\0\2" + live_id + headroom + bytes(4) + LIVE_ID
    tags[34665] = {36867: "2024:05:06 07:08:09", 40961: 65535, 40962: 192, 37500: note}
    tags[34853] = {1: "N", 2: (48.0, 51.0, 30.5)}
    return tags.tobytes()


def write_heic(path, values=None, **settings):
    values = signals() if values is None else values
    codes = np.rint(values * 1023).astype(np.uint16) << 6
    file = pillow_heif.from_bytes("RGB;16", codes.shape[1::-1], codes.tobytes())
    file.save(path, quality=90, chroma=444, enc_params={"preset": "ultrafast"}, **PQ | settings)
    return path


def write_jpeg(path, has_gain_map=False, name=b"urn:iso:std:iso:ts:21496:-1", **settings):
    picture, stream = Image.fromarray(np.rint(signals() * 255).astype(np.uint8)), io.BytesIO()
    if has_gain_map:
        settings |= {"save_all": True, "append_images": [Image.new("L", (48, 32), 200)], "comment": name}
    picture.save(stream, "MPO" if has_gain_map else "JPEG", quality=98, subsampling=0, **settings)
    path.write_bytes(stream.getvalue())
    return path


def box(kind, *contents):
    content = b"".join(contents)
    return struct.pack(">I4s", len(content) + 8, kind) + content


def write_tiled_avif(path, values, transforms=(), transfer=16, more_kinds=()):
    """Writes an AVIF of two tiles. No binding writes a grid, so it is put together from two plain files."""
    import imagecodecs

    height, width = values.shape[:2]
    tiles = [
        imagecodecs.avif_encode(
            np.rint(half * 1023).astype(np.uint16),
            95, speed=10, bitspersample=10, pixelformat="yuv444", primaries=9, transfer=transfer, matrix=9,
        )
        for half in np.hsplit(values, 2)
    ]  # fmt: skip
    contents = [struct.pack(">4B2H", 0, 0, 0, 1, width, height), *(tile[tile.index(b"mdat") + 4 :] for tile in tiles)]
    start = tiles[0].index(b"av1C") + 4
    properties = [
        box(b"ispe", struct.pack(">3I", 0, width // 2, height)),
        box(b"av1C", tiles[0][start : start + 4]),
        box(b"pixi", bytes([0, 0, 0, 0, 3, 10, 10, 10])),
        box(b"ispe", struct.pack(">3I", 0, width, height)),
        box(b"colr", b"nclx", struct.pack(">3HB", 9, transfer, 9, 128)),
        *(box(*transform) for transform in transforms),
    ]
    own, of_tile = [3, 4, 5, *range(134, 134 + len(transforms))], [1, 130, 3]
    owned = (struct.pack(">HB", item, len(it)) + bytes(it) for item, it in enumerate((own, of_tile, of_tile), 1))
    kinds = b"grid", b"av01", b"av01", *more_kinds
    entries = (box(b"infe", struct.pack(">I2H4sx", 2 << 24, item, 0, kind)) for item, kind in enumerate(kinds, 1))
    offsets = np.cumsum([32, *map(len, contents)])
    places = (struct.pack(">3H2I", at + 1, 0, 1, offsets[at], len(contents[at])) for at in range(3))
    meta = box(
        b"meta",
        bytes(4),
        box(b"hdlr", bytes(8), b"pict", bytes(13)),
        box(b"pitm", struct.pack(">IH", 0, 1)),
        box(b"iloc", struct.pack(">I2BH", 0, 0x44, 0, 3), *places),
        box(b"iinf", struct.pack(">IH", 0, len(kinds)), *entries),
        box(b"iref", bytes(4), box(b"dimg", struct.pack(">4H", 1, 2, 2, 3))),
        box(b"iprp", box(b"ipco", *properties), box(b"ipma", struct.pack(">2I", 0, 3), *owned)),
    )
    path.write_bytes(box(b"ftyp", b"avif\0\0\0\0avifmif1") + box(b"mdat", *contents) + meta)
    return path
