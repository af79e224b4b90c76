"""The keys, with the action that each stands for and its line in the help."""

from typing import NamedTuple


class HelpLine(NamedTuple):
    keys: str
    text: str
    actions: dict[str, str]  # by the key's name


SECTIONS = {
    "Play": (
        HelpLine("space", "pause or play", {"space": "pause"}),
        HelpLine(", .", "one frame back, on", {",": "step_back", ".": "step"}),
        HelpLine("left right", "5 seconds back, on", {"left": "seek_back", "right": "seek_on"}),
        HelpLine("home l", "to the start; loop", {"home": "rewind", "l": "loop"}),
        HelpLine("up down", "louder, quieter", {"up": "volume_up", "down": "volume_down"}),
        HelpLine("m", "mute", {"m": "mute"}),
        HelpLine("q esc", "quit", {"q": "quit", "esc": "quit"}),
    ),
    "Shots": (
        HelpLine(
            "[ ]",
            "last shot, next shot",
            {"[": "last_shot", "]": "next_shot", "page up": "last_shot", "page down": "next_shot"},
        ),
        HelpLine("e", "1 to 6 and 0 trim this shot", {"e": "trim"}),
        HelpLine("w", "save the settings file", {"w": "save_settings"}),
    ),
    "Picture": (
        HelpLine("k", "next look", {"k": "look"}),
        HelpLine("1 2", "exposure down, up", {"1": "exposure_down", "2": "exposure_up"}),
        HelpLine("3 4", "contrast down, up", {"3": "contrast_down", "4": "contrast_up"}),
        HelpLine("5 6", "saturation down, up", {"5": "saturation_down", "6": "saturation_up"}),
        HelpLine("7 8", "adaptation down, up", {"7": "adaptation_down", "8": "adaptation_up"}),
        HelpLine("o t", "next operator; temporal mode", {"o": "operator", "t": "temporal"}),
        HelpLine("0", "reset", {"0": "reset"}),
    ),
    "View": (
        HelpLine("c", "split the screen; drag the line", {"c": "compare"}),
        HelpLine("b", "keep these settings to compare", {"b": "pin"}),
        HelpLine("i v", "graphs; false colour", {"i": "graphs", "v": "false_colour"}),
        HelpLine("z", "zoom to 100%; drag to pan", {"z": "zoom"}),
        HelpLine("s", "save a PNG", {"s": "save_picture"}),
        HelpLine("f h", "full screen; this help", {"f": "full_screen", "h": "help", "?": "help"}),
    ),
}

ACTIONS = {key: action for lines in SECTIONS.values() for line in lines for key, action in line.actions.items()}
