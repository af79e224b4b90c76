"""A photo's XMP: what stays true is carried, and what is lost is named."""

from xml.etree import ElementTree

import imagecodecs
import numpy as np
import photos
import pytest
from PIL import Image, PngImagePlugin

import streamtm

PIXELS = np.rint(photos.signals(32, 48) * 255).astype(np.uint8)
NAMESPACES = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "dc": "http://purl.org/dc/elements/1.1/",
    "xmp": "http://ns.adobe.com/xap/1.0/",
    "tiff": "http://ns.adobe.com/tiff/1.0/",
    "hdrgm": "http://ns.adobe.com/hdr-gain-map/1.0/",
    "GCamera": "http://ns.google.com/photos/1.0/camera/",
    "GPano": "http://ns.google.com/photos/1.0/panorama/",
    "Container": "http://ns.google.com/photos/1.0/container/",
    "mwg": "http://www.metadataworkinggroup.com/schemas/regions/",
}


def packet(attributes="", elements=""):
    names = " ".join(f'xmlns:{prefix}="{name}"' for prefix, name in NAMESPACES.items())
    description = f'<rdf:Description rdf:about="" {attributes}>{elements}</rdf:Description>'
    return f'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF {names}>{description}</rdf:RDF></x:xmpmeta>'.encode()


def write(path, xmp):
    if path.suffix == ".heic":
        photos.write_heic(path, xmp=xmp)
    elif path.suffix == ".jxl":
        data = imagecodecs.jpegxl_encode(PIXELS, effort=1, usecontainer=True)
        path.write_bytes(data + photos.box(b"brob", b"xml ", imagecodecs.brotli_encode(xmp)))
    else:
        texts = PngImagePlugin.PngInfo()
        texts.add_itxt("XML:com.adobe.xmp", xmp.decode(), zip=True)
        Image.fromarray(PIXELS).save(path, xmp=xmp, pnginfo=texts, tiffinfo={700: xmp})
    return path


def converted(source, ending="jpg", **options):
    streamtm.convert(source, source.with_name(f"out.{ending}"), overwrite=True, **options)
    with Image.open(source.with_name(f"out.{ending}")) as result:
        return result.info.get("xmp")


@pytest.mark.parametrize(
    ("given", "made"), [("jpg", "png"), ("png", "tif"), ("tif", "jpg"), ("heic", "jpg"), ("jxl", "png")]
)
def test_words_and_ratings_are_kept_and_what_described_the_old_pixels_is_not(tmp_path, caplog, given, made):
    keywords = "<dc:subject><rdf:Bag><rdf:li>Åsa &amp; Bo</rdf:li></rdf:Bag></dc:subject>"
    xmp = packet('xmp:Rating="4" tiff:Orientation="1" hdrgm:Version="1.0"', f"{keywords}<Container:Directory/>")
    source = write(tmp_path / f"in.{given}", xmp)
    result = converted(source, made)
    description = ElementTree.fromstring(result).find(".//rdf:Description", NAMESPACES)
    assert [name.partition("}")[2] + value for name, value in description.items()] == ["about", "Rating4"]
    assert [each.findtext(".//rdf:li", namespaces=NAMESPACES) for each in description] == ["Åsa & Bo"]
    assert b"gain-map" not in result and "differs from the input" not in caplog.text
    assert not converted(source, made, strip_metadata=True)


@pytest.mark.parametrize(
    ("xmp", "options", "loss"),
    [
        (packet('GCamera:MotionPhoto="1"'), {}, "motion photo's video"),
        (packet('GCamera:MotionPhoto="0"'), {}, None),
        (packet(elements="<mwg:Regions/>"), {}, "faces"),
        (packet('GPano:ProjectionType="equirectangular"'), {"crop": "16:16"}, "panorama"),
        (packet('xmp:Rating="4"')[:-9], {}, "XMP, which cannot be read"),
        (b"<a>" * 5000 + b"</a>" * 5000, {}, "XMP, which cannot be read"),
        (packet(f'xmp:Label="{"x" * 70000}"'), {}, "XMP is too large for a JPEG"),
    ],
    ids=range(7),
)
def test_what_is_lost_is_named(tmp_path, caplog, xmp, options, loss):
    assert not converted(write(tmp_path / "in.png", xmp), input_transfer="sdr", **options)
    assert loss in caplog.text if loss else not caplog.messages


def test_metadata_that_leaves_no_room_is_named_in_the_remedy(tmp_path):
    source = write(tmp_path / "in.png", packet(f'xmp:Label="{"x" * 9000}" GCamera:hdrp_makernote="{"x" * 9000}"'))
    with pytest.raises(streamtm.StreamtmError, match="or --strip-metadata"):
        converted(source, max_bytes=5000)
    assert not converted(source, max_bytes=5000, strip_metadata=True)
    assert b"makernote" not in converted(source)
