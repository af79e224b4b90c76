"""Gives a small MP4 or MOV the boxes that phones write, and takes boxes apart again. Uses nothing of streamtm's."""

import struct

import films

LOCATION = b"+48.8577+002.2950/"
TEXT = 1
SIGNED = 21
FLOAT = 23
KEYED_TAGS = {
    "com.android.version": (TEXT, b"14"),
    "com.android.capture.fps": (FLOAT, struct.pack(">f", 240)),
    "com.apple.quicktime.full-frame-rate-playback-intent": (SIGNED, struct.pack(">q", 1)),
    "com.apple.quicktime.location.ISO6709": (TEXT, LOCATION),
    "com.apple.quicktime.make": (TEXT, b"Apple"),
}
LENS_TAGS = {
    "com.apple.quicktime.camera.lens_model": (TEXT, b"back camera 6.765mm f/1.78"),
    "com.apple.quicktime.camera.focal_length.35mm_equivalent": (SIGNED, struct.pack(">i", 48)),
}


def box(box_type, *parts):
    return struct.pack(">I4s", 8 + sum(map(len, parts)), box_type) + b"".join(parts)


def children(data):
    """Returns the type and content of each box. The boxes must fill `data` exactly."""
    found = []
    while data:
        size, box_type = struct.unpack_from(">I4s", data)
        assert 8 <= size <= len(data)
        found.append((box_type, data[8:size]))
        data = data[size:]
    return found


def find(data, *path):
    """Returns the content of every box at the end of a path of types."""
    if not path:
        return [data]
    return [each for kind, content in children(data) if kind == path[0] for each in find(content, *path[1:])]


def keyed_box(tags):
    keys = [box(b"mdta", key.encode()) for key in tags]
    items = [
        box(struct.pack(">I", number), box(b"data", struct.pack(">II", value_type, 0), data))
        for number, (value_type, data) in enumerate(tags.values(), start=1)
    ]
    handler = box(b"hdlr", bytes(8), b"mdta", bytes(13))
    return box(b"meta", handler, box(b"keys", struct.pack(">II", 0, len(keys)), *keys), box(b"ilst", *items))


def keyed_tags_in(meta):
    keys = [key.decode() for _, key in children(find(meta, b"keys")[0][8:])]
    values = [find(item, b"data")[0] for _, item in children(find(meta, b"ilst")[0])]
    return {key: (int.from_bytes(value[:4]), value[8:]) for key, value in zip(keys, values, strict=True)}


def add_boxes(path, to_movie=b"", to_tracks=(), at_end=b""):
    """Adds boxes to a file whose header comes last. They replace FFmpeg's own tags."""
    *before, (_, movie) = children(path.read_bytes())
    additions = iter(to_tracks)
    parts = [
        box(kind, content, next(additions, b"") if kind == b"trak" else b"")
        for kind, content in children(movie)
        if kind != b"udta"
    ]
    path.write_bytes(b"".join(box(*each) for each in before) + box(b"moov", *parts, to_movie) + at_end)
    return path


def write_clip(path, keyed_tags=KEYED_TAGS, at_end=b""):
    location = box(b"\xa9xyz", struct.pack(">HH", len(LOCATION), 0x15C7), LOCATION)
    user_data = box(b"udta", location, box(b"smta", bytes(4), box(b"mdln", b"SM-S928B")))
    films.write_film(path, 1, [("aac", "stereo")])
    return add_boxes(path, user_data + keyed_box(keyed_tags), [keyed_box(LENS_TAGS)], at_end)


def samsung_trailer(name):
    field = struct.pack("<HHI", 0, 0x0890, len(name)) + name + b"200:700:4"
    index = b"SEFH" + struct.pack("<IIHHII", 106, 1, 0, 0x0890, len(field), len(field))
    return field + index + struct.pack("<I", len(index)) + b"SEFT"
