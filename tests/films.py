"""Small films with chosen tracks, and ways to read those tracks back."""

import re
import struct
from fractions import Fraction
from functools import cache

import av
import media
import numpy as np

RATE = 48000
MILLISECOND = Fraction(1, 1000)
IN_SEGMENTS = {"segment_duration": 0.5}


@cache
def frames(count):
    return media.panning(count, height=64, width=64)


def tone_hertz(channel):
    return 80 if channel == 3 else 400 + 200 * channel  # the fourth may be an LFE


def tones(layout, seconds, start=0.0, hertz=tone_hertz):
    times = np.arange(round(seconds * RATE)) / RATE
    waves = np.sin(2 * np.pi * np.outer(times, [hertz(n) for n in range(av.AudioLayout(layout).nb_channels)]))
    frame = av.AudioFrame.from_ndarray((6000 * waves).astype(np.int16).reshape(1, -1), "s16", layout)
    frame.sample_rate, frame.pts, frame.time_base = RATE, round(start * RATE), Fraction(1, RATE)
    return frame


def encoded_sound(codec, layout, seconds, start=0.0, hertz=tone_hertz):
    encoder = av.CodecContext.create(codec, "w")
    encoder.sample_rate, encoder.layout, encoder.format = RATE, layout, encoder.codec.audio_formats[0]
    return encoder.encode(tones(layout, seconds, start, hertz)) + encoder.encode()


def write_film(path, seconds=1, sounds=(), cues=(), codec="libx264", rate=10, prepare=None, edit=None):
    """`sounds` are (codec, layout) or (codec, layout, packets); `cues` are (text, start, end)."""
    with av.open(str(path), "w") as container:
        pictures = frames(round(seconds * rate))
        settings = {"g": "5", "preset": "ultrafast"} if codec == "libx264" else None
        video = media.add_video(container, pictures[0], codec, rate, 1 / Fraction(rate), settings)
        audio = [container.add_stream(name, RATE, layout=layout) for name, layout, *_ in sounds]
        is_quicktime = path.suffix in (".mp4", ".mov")
        if cues and is_quicktime:
            text = container.add_stream("mov_text", time_base=MILLISECOND)
            text.codec_context.subtitle_header = b"[Script Info]\n"
        elif cues:
            text = container.add_mux_stream("subrip", time_base=MILLISECOND)
        if prepare:
            prepare(video)
        container.start_encoding()
        packets = []
        for stream, (_, layout, *given) in zip(audio, sounds, strict=True):
            tenths = (tones(layout, 0.1, tenth / 10) for tenth in range(round(10 * seconds)))
            for packet in given[0] if given else [p for tenth in (*tenths, None) for p in stream.encode(tenth)]:
                packet.stream = stream
                packets.append(packet)
        for words, start, end in cues:
            packet = av.Packet(len(words).to_bytes(2, "big") * is_quicktime + words.encode())
            packet.stream, packet.time_base, packet.duration = text, MILLISECOND, round(1000 * (end - start))
            packet.pts = packet.dts = round(1000 * start)
            packets.append(packet)
        for index, picture in enumerate(pictures):
            picture.pts, picture.time_base = index, 1 / Fraction(rate)
            packets += video.encode(picture)
        packets += video.encode()
        packets = edit(packets) if edit else packets
        container.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


def with_data(packet, data):
    other = av.Packet(len(data))
    other.update(data)
    for name in ("stream", "time_base", "pts", "dts", "duration", "is_keyframe"):
        setattr(other, name, getattr(packet, name))
    return other


def caption_of(index):
    return bytes([0xFC, 0x41 + index, 0x42, 0xFA, 0, 0])


def with_captions(packets):
    """Each H.264 frame gets `caption_of` its number."""

    def captioned(packet):
        message = b"\xb5\x00\x31GA94\x03\x42\xff" + caption_of(packet.pts) + b"\xff"
        unit = b"\0\0\1\x06\x04" + bytes([len(message)]) + message + b"\x80"
        return with_data(packet, re.sub(rb"(?=\0\0\x01[\x41\x65])", lambda _: unit, bytes(packet), count=1))

    return [captioned(packet) if packet.stream.type == "video" else packet for packet in packets]


def side_data(path, name):
    return [bytes(frame.side_data.get(name) or b"") for frame in media.read_frames(path)]


def channels_of(path):
    """The label and samples of every channel of every track."""
    found = []
    with av.open(str(path)) as container:
        count = len(container.streams.audio)
    for track in range(count):
        with av.open(str(path)) as container:
            sounds = list(container.decode(audio=track))
        parts = [f.to_ndarray() if f.format.is_planar else f.to_ndarray().reshape(f.samples, -1).T for f in sounds]
        samples = np.hstack(parts) / (1 if parts[0].dtype.kind == "f" else np.iinfo(parts[0].dtype).max)
        found += zip((channel.name for channel in sounds[0].layout.channels), samples, strict=True)
    return found


def heard(path, start=0.2):
    """For each channel that is not silent, its label and its one tone."""
    result = []
    for label, samples in channels_of(path):
        levels = np.abs(np.fft.rfft(samples[round(start * RATE) :][: RATE // 5])) / (RATE // 10)
        if loud := list(5 * np.flatnonzero(levels > 0.03)):
            result.append((label, *loud))
    return result


def shown(path):
    """Each stretch of text: its lines, start and end."""
    with av.open(str(path)) as container:
        track = container.streams.subtitles[0]
        return [
            (text, *(round(float(t * packet.time_base), 2) for t in (packet.pts, packet.pts + packet.duration)))
            for packet in container.demux(track)
            if packet.size
            for event in track.codec_context.decode(packet)
            if (text := event.dialogue.decode())
        ]


def pgs(box=None, canvas=(128, 72), colour=(235, 128, 128), alpha=255):
    """`box` is left, top, width and height. Without one, it clears the screen."""

    def segment(kind, data):
        return struct.pack(">BH", kind, len(data)) + data

    shown = struct.pack(">HBBHH", 0, 0, 0, *box[:2]) if box else b""
    data = segment(0x16, struct.pack(">HHBHBBBB", *canvas, 0x10, 0, 0x80, 0, 0, bool(box)) + shown)
    if box:
        runs = struct.pack(">BHBH", 0, 0xC000 | box[2], 1, 0) * box[3]
        data += segment(0x14, bytes([0, 0, 1, *colour, alpha]))
        data += segment(0x15, b"\0\0\0\xc0" + (len(runs) + 4).to_bytes(3) + struct.pack(">HH", *box[2:]) + runs)
    return data + segment(0x80, b"")
