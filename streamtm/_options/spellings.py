"""What FFmpeg, the standards and other locales call the things that options name."""

import re
import unicodedata

# By our name, others for the same thing, in the form that `bare` gives. Numbers are code points of ITU-T H.273.
Aliases = dict[str, str]

OPERATORS = {"bt2390": "2390 bt2390eetf eetf", "bt2446a": "2446a bt2446 bt2446methoda", "hable": "uncharted2 filmic"}
TEMPORAL = {"off": "none no"}
DITHER = {"ordered": "bayer", "none": "off no"}
TRANSFERS = {
    "pq": "smpte2084 smptest2084 st2084 2084 bt2100pq hdr10 perceptualquantizer 16",
    "hlg": "aribstdb67 aribb67 stdb67 b67 bt2100hlg hybridloggamma 18",
    "sdr": "bt709 709 bt1886 bt601 smpte170m bt202010 bt202012 bt202010bit bt202012bit gamma24 1 6 14 15",
    "linear": "lin scenelinear 8",
    "apple-log": "alog",
    "s-log2": "sonyslog2",
    "s-log3": "sonyslog3",
    "logc3": "logc arrilogc arrilogc3",
    "logc4": "arrilogc4",
    "v-log": "vlogl panasonicvlog",
    "c-log2": "canonlog2",
    "c-log3": "canonlog3",
    "d-log": "djidlog",
    "f-log": "fujifilmflog fujiflog",
    "f-log2": "fujifilmflog2 fujiflog2",
    "n-log": "nikonnlog",
}
PRIMARIES = {
    "bt2020": "2020 bt2100 2100 9 fgamut ngamut",
    "p3": "displayp3 p3d65 dcip3d65 smpte432 smpteeg4321 smpte4321 12",
    "dci-p3": "p3dci smpte431 smpterp4312 smpte4312 11",
    "bt709": "709 srgb 1",
    "bt601-625": "bt470bg pal 5",
    "bt601-525": "smpte170m smpte240m smptec 170m ntsc 6 7",
    "acescg": "ap1 acesap1",
    "aces2065": "ap0 acesap0 aces20651",
    "apple-wide": "applewidegamut",
    "s-gamut3": "sgamut",
    "awg3": "arriwidegamut3 alexawidegamut",
    "awg4": "arriwidegamut4",
}
RANGES = {"limited": "tv mpeg video legal narrow studio", "full": "pc jpeg data"}
FORMATS = {
    "ts": "mpegts mpeg2ts",
    "mkv": "matroska",
    "y4m": "yuv4mpegpipe yuv4mpeg yuv4mpeg2",
    "mp4": "fmp4 m4v",
    "mov": "quicktime qt",
    "jpg": "jpeg",
    "tif": "tiff",
}
CODECS = {
    "h264": "x264 libx264 264 avc avc1 mpeg4avc",
    "hevc": "h265 x265 libx265 265 hvc1 hev1",
    "av1": "av01 svtav1 libsvtav1 aom libaom libaomav1 rav1e librav1e",
    "vp9": "vp09 vpxvp9 libvpxvp9",
    "prores": "proresks proresaw prores422hq proreshq apch",
}
DEPTHS = {"8": "8bit 8bits yuv420p", "10": "10bit 10bits yuv420p10 yuv420p10le"}
CHANNELS = {"1": "mono 1.0", "2": "stereo 2.0", "6": "5.1"}
AUDIO_CODECS = {"opus": "libopus", "eac3": "ddp", "pcm": "pcms16le pcms24le wav"}
WORDS = {"inf": "infinity ∞", "auto": "automatic"}

RATES = {"ntsc": "30000/1001", "pal": "25", "film": "24", "ntscfilm": "24000/1001"}
SIZES = {
    "4k": "2160p", "8k": "4320p", "uhd": "2160p", "fhd": "1080p", "fullhd": "1080p",
    "hd480": "852x480", "hd720": "1280x720", "hd1080": "1920x1080", "uhd2160": "3840x2160", "uhd4320": "7680x4320",
    "2k": "2048x1080", "2kdci": "2048x1080", "2kflat": "1998x1080", "2kscope": "2048x858",
    "4kdci": "4096x2160", "4kflat": "3996x2160", "4kscope": "4096x1716", "nhd": "640x360", "wqhd": "2560x1440",
    "ntsc": "720x480", "pal": "720x576", "qcif": "176x144", "cif": "352x288", "4cif": "704x576",
    "qqvga": "160x120", "qvga": "320x240", "vga": "640x480", "svga": "800x600", "xga": "1024x768",
    "wvga": "852x480", "wxga": "1366x768", "sxga": "1280x1024", "uxga": "1600x1200", "wuxga": "1920x1200",
}  # fmt: skip

_DASHES = dict.fromkeys((*range(0x2010, 0x2016), 0x2212), "-")
_SIGNS = str.maketrans({**_DASHES, 0xD7: "x", 0x445: "x", 0x66B: ","})  # times, its Cyrillic twin, the Arabic point


def plain(value: object) -> str:
    """In lower case, with ASCII for typographic and full-width signs."""
    return unicodedata.normalize("NFKC", str(value)).lower().translate(_SIGNS).strip()


def bare(value: object) -> str:
    """A name without its punctuation: `ITU-R BT.709` and `Rec. 709` are both `bt709`."""
    if re.fullmatch(r"[-.\d]+", plain(value)):
        return plain(value)
    return re.sub(r"^(?:rec)?(?:itur)?(?:bt|rec)(?=\d)", "bt", re.sub(r"[-_.\s]", "", plain(value)))


def name_for(value: object, names: tuple[str, ...], aliases: Aliases) -> str | None:
    word = bare(value)
    return next((name for name in names if word in (bare(name), *aliases.get(name, "").split())), None)
