"""Takes out of a name the words about a format that the output no longer has, since players show that name."""

import re


def _words(pattern: str) -> re.Pattern[str]:
    """Compiles a pattern for whole words, which dots and underscores may also separate."""
    return re.compile(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", re.IGNORECASE)


_HDR = (
    r"HDR[ ._-]?10(?:\+|[ ._]?Plus|P)?|HDR[ ._]Vivid|HDR\+?|High[ ._-]Dynamic[ ._-]Range|HLG(?:10)?|"
    r"Hybrid[ ._-]Log[ ._-]Gamma|(?:Dolby[ ._-]?Vision|DoVi|(?-i:DV))(?:[ ._]?(?:Profile |P)?\d\d?(?:\.\d)?)?|"
    r"(?-i:PQ)(?:10)?|(?:SMPTE[ ._]?)?ST[ ._]?20(?:84|86|94)|(?:BT|Rec)[ .]{0,2}2(?:020|100)"
)
_VIDEO_FORMAT = (
    r"(?:MPEG-H )?HEVC(?: Video)?|[HX]\.?26[45]|AVC|AV1|VP9|ProRes|Main ?1[02]|1[02][ -]?bits?|(?-i:[FM]EL|BL|EL|RPU)|"
    r"\d{3,4}[pi]|[48]K|UHD|Ultra[ ._]HD|[\d.,]+ ?[kM]b(?:ps|/s)"
)
_HDR_WORDS = _words(_HDR)
_VIDEO_WORDS = _words(f"{_HDR}|{_VIDEO_FORMAT}")
_RELEASE_WORDS = _words(rf"{_VIDEO_FORMAT}|Blu-?Ray|Remux|WEB-?(?:DL|Rip)")
_HDR_AS_A_LABEL = re.compile(rf"(?:[(\[|,]|\s[-\u2013])\s*(?:(?:{_HDR})[\s/,+&]*)+(?:[)\]]|$)", re.IGNORECASE)
_AUDIO_CODEC_WORDS = _words(
    r"(?:Dolby[ ._])?(?:True-?HD|Atmos)|Dolby[ ._]Digital(?:[ ._]Plus|\+)?|DD[P+]?|E-?AC-?3|AC-?3|"
    r"DTS(?:-HD(?:[ ._](?:MA|HRA|Master[ ._]Audio))?|[:-]X|-ES)?|L?PCM|[FA]LAC|AAC|MP[23]|Vorbis|Lossless|"
    r"[\d.,]+ ?(?:kb(?:ps|/s)|kHz)|(?:16|24)[ -]?bits?"
)
_CHANNEL_WORDS = _words(r"[2-9]\.[01](?:\.[246])?(?: ?ch)?|Surround|Stereo")

_GAP = "\0"  # This stands for a word that has been taken out.
_SEPARATORS = r"\s._/|,+&@:\u2013-"
_MAX_NAME_LENGTH = 1000  # Tidying a longer text could take very long.


def video_name_for_sdr(name: str) -> str:
    """Cleans the name of a video track, if it says HDR. The words for the old codec and size go too."""
    if not _HDR_WORDS.search(name):
        return name
    parts = name.split(" / ")
    if len(parts) > 2:  # A disc's report, such as "HEVC Video / 23.976 fps / 16:9 / HDR10", is a list of facts.
        name = " / ".join(part for part in parts if not re.search(r"\d", part))
    return _without(_VIDEO_WORDS, name)


def title_for_sdr(title: str) -> str:
    """Cleans a whole file's title where HDR labels its format, as in "Dune (HDR)". "What is HDR?" is left alone."""
    if _HDR_WORDS.search(title) and (_RELEASE_WORDS.search(title) or _HDR_AS_A_LABEL.search(title[:_MAX_NAME_LENGTH])):
        return _without(_HDR_WORDS, title)
    return title


def name_for_converted_audio(name: str, *, is_mixed_down: bool) -> str:
    name = _without(_AUDIO_CODEC_WORDS, name)
    return _without(_CHANNEL_WORDS, name) if is_mixed_down else name


def _without(words: re.Pattern[str], name: str) -> str:
    """Removes words, and with them the brackets and separators that would be left with nothing to do."""
    if not words.search(name):
        return name
    name = words.sub(_GAP, name)
    if len(name) > _MAX_NAME_LENGTH:
        return name.replace(_GAP, "")
    gap = f"{_GAP}[{_GAP}{_SEPARATORS}]*"
    name = re.sub(rf"[(\[]\s*{gap}[)\]]", _GAP, name)
    name = re.sub(rf"[{_SEPARATORS}]*{gap}(?=[)\]]|$)", "", name)
    return re.sub(gap, "", name).strip()
