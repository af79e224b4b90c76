"""Keeps the part of a photo's XMP (ISO 16684-1) that stays true of an upright sRGB picture made from it."""

import re
from typing import Any

_ADOBE = r"http://ns\.adobe\.com/"
_GOOGLE = r"http://ns\.google\.com/photos/"

# Each pattern is matched against a property's namespace and name, joined.
# These properties only describe the old pixels, so they are dropped without a warning.
_OUTDATED = "|".join(
    (
        _ADOBE + r"(hdr-gain-map|hdr-metadata|camera-raw-\w+)/",
        _ADOBE + r"tiff/1\.0/(?!Artist|Copyright|DateTime|ImageDescription|Make|Model|Software)",
        _ADOBE + r"exif/1\.0/(Pixel[XY]Dimension|ColorSpace|Compo|Compressed|Gamma|Subject(Area|Location))",
        _ADOBE + r"photoshop/1\.0/(ICCProfile|ColorMode)",
        _ADOBE + r"xap/1\.0/Thumbnails",
        _GOOGLE + r"(1\.0|dd/1\.0)/container/",  # lists what follows the picture in its file
        _GOOGLE + r"1\.0/camera/(hdrp_makernote|HdrPlusMakernote|shot_log_data)",  # a maker's note
        r"http://cipa\.jp/exif/1\.0/Gamma",
        r"http://ns\.apple\.com/(HDR|pixeldatainfo)",
    )
)
# These are dropped too, and the user is told in the words of the key.
_LOSSES = {
    "its motion photo's video": _GOOGLE + r"1\.0/camera/(MotionPhoto|MicroVideo)",
    "its depth map, second view or sound": _GOOGLE + r"(dd/|1\.0/(depthmap|image|audio)/)",
    "the places of faces and other regions": (
        r"http://www\.metadataworkinggroup\.com/schemas/regions/|http://ns\.microsoft\.com/photo/1\.2/RegionInfo"
        r"|http://iptc\.org/std/Iptc4xmpExt/2008-02-29/ImageRegion"
    ),
    "the extended part of its XMP": _ADOBE + "xmp/note/HasExtendedXMP",
}
_LOSSES_BY_CROPPING = {"its mark as a panorama": _GOOGLE + r"1\.0/panorama/"}
_STRUCTURAL_NAMESPACES = ("adobe:ns:meta/", "http://www.w3.org/")  # RDF's own names, and XML's
_PACKET = '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>{}<?xpacket end="w"?>'


def xmp_to_keep(xmp: bytes, *, is_cropped: bool) -> tuple[bytes, list[str]]:
    """Returns the XMP for the converted picture, and the losses that the user should be told of."""
    if not xmp:
        return b"", []
    from xml.dom.minidom import parseString
    from xml.parsers.expat import ExpatError

    pruner = _Pruner(_LOSSES | _LOSSES_BY_CROPPING if is_cropped else _LOSSES)
    try:
        document: Any = parseString(xmp if b"\0" in xmp[:4] else xmp.rstrip(b"\0"))  # UTF-16 may end in a zero.
        if document.doctype:  # XMP never has one.
            raise ValueError
        says_anything = not all(
            name.startswith(_STRUCTURAL_NAMESPACES) for name in pruner.prune(document.documentElement)
        )
        text = _PACKET.format(document.documentElement.toxml()) if says_anything else ""
    except (ExpatError, ValueError, LookupError, RecursionError):
        return b"", ["its XMP, which cannot be read"]
    return text.encode(), list(pruner.losses)


class _Pruner:
    """Removes properties from an XMP document, and notes the losses in order."""

    def __init__(self, patterns: dict[str, str]) -> None:
        self._patterns = patterns
        self.losses = dict[str, None]()

    def prune(self, element: Any) -> set[str]:
        """Prunes an element and all in it, and returns the namespaces that are still in use.

        Unused declarations go too, since some readers take the mere naming of a namespace for a gain map.
        """
        used = {element.namespaceURI}
        declarations = []
        for attribute in list(element.attributes.values()):
            if attribute.prefix == "xmlns":
                declarations.append(attribute)
            elif self._should_remove(attribute, attribute.value):
                element.removeAttribute(attribute.name)
            else:
                used.add(attribute.namespaceURI)
        for child in [child for child in element.childNodes if child.nodeType == child.ELEMENT_NODE]:
            if self._should_remove(child, getattr(child.firstChild, "data", "")):
                element.removeChild(child)
            else:
                used |= self.prune(child)
        for declaration in declarations:
            if declaration.value not in used:
                element.removeAttribute(declaration.name)
        return used - {None}

    def _should_remove(self, node: Any, value: str) -> bool:
        name = f"{node.namespaceURI}{node.localName}"
        if re.match(_OUTDATED, name):
            return True
        loss = next((loss for loss, pattern in self._patterns.items() if re.match(pattern, name)), None)
        if loss and value != "0":  # Nothing is lost with MotionPhoto="0".
            self.losses[loss] = None
        return bool(loss)
