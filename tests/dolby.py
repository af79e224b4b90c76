"""Makes Dolby Vision metadata, and a frame of profile 5 that goes with it."""

import re

import media
import numpy as np
import reference

LIGHT = media.scenery(30, peak=800)
YCC = np.array([[8192, 799, 1681], [8192, -933, 1091], [8192, 267, -5545]])
CROSSTALK = np.array([[17081, -349, -349], [-349, 17081, -349], [-349, -349, 17081]])
HPE_FROM_XYZ = np.array([[0.4002, 0.7076, -0.0808], [-0.2263, 1.1653, 0.0457], [0, 0, 0.9182]])

# Luma in two pieces; one chroma channel linear; the other a regression that also draws on luma.
LUMA_PIECES = [(0, 0.8), (0.05, 0.6, 0.2)]
REGRESSION = (0.2, [[0.1, 0, 0.5, 0, 0, 0, 0], [0.05, 0, 0, 0, 0, 0, 0]])


class Bits:
    text = ""

    def put(self, count, *values):
        self.text += "".join(format(int(value) % 2**count, f"0{count}b") for value in values)

    def unsigned(self, *values):
        for value in values:
            self.put(2 * (value + 1).bit_length() - 1, value + 1)

    def fixed(self, *values):
        for value in values:
            whole, fraction = divmod(round(value * 2**23), 2**23)
            self.unsigned(2 * whole - 1 if whole > 0 else -2 * whole)
            self.put(23, fraction)

    def polynomial(self, coefficients):
        self.unsigned(0, len(coefficients) - 2)
        self.put(1, *[0] * (len(coefficients) == 2))
        self.fixed(*coefficients)

    def __bytes__(self):
        text = self.text + "0" * (-len(self.text) % 8)
        return int(text, 2).to_bytes(len(text) // 8)


def rpu(profile):
    """A reference processing unit, without its prefix. Profile 0 is what Dolby Vision 5 and 10.0 use."""
    bits = Bits()
    bits.put(6, 2), bits.put(11, 18), bits.put(4, profile, 0), bits.put(1, 1, 0), bits.put(2, 0), bits.unsigned(23)
    bits.put(2, 1), bits.put(1, profile == 0), bits.unsigned(2, 2, 4), bits.put(1, 0, 0, 0, 0, 0, 1, 1, 0)
    bits.unsigned(0, 0, 0)
    for pivot_steps in ((0, 512, 511), (0, 1023), (0, 1023)):
        bits.unsigned(len(pivot_steps) - 2), bits.put(10, *pivot_steps)
    bits.unsigned(0, 0)
    for piece in (*LUMA_PIECES, (0.25, 0.5)):
        bits.polynomial(piece)
    bits.unsigned(1), bits.put(2, 1), bits.fixed(REGRESSION[0], *np.ravel(REGRESSION[1]))
    bits.unsigned(0, 0, 1), bits.put(16, *YCC.ravel()), bits.put(32, 0, 2**27, 2**27), bits.put(16, *CROSSTALK.ravel())
    bits.put(16, 65535, 0, 0), bits.put(32, 0), bits.put(5, 12), bits.put(2, 2, 0, 1), bits.put(12, 62, 3079)
    bits.put(10, 42), bits.unsigned(0)
    checksum = 0xFFFFFFFF
    for bit in "".join(f"{byte:08b}" for byte in bytes(bits)):
        checksum = (checksum << 1 ^ 0x04C11DB7 * (checksum >> 31 ^ int(bit))) & 0xFFFFFFFF
    return bytes(bits) + checksum.to_bytes(4) + b"\x80"


def reshaped_frame():
    """LIGHT, put backwards through all that the metadata describes."""
    cones = HPE_FROM_XYZ @ reference.XYZ_FROM["bt2020"]
    lms = LIGHT @ (np.linalg.inv(CROSSTALK / 16384) @ (cones / cones.sum(1, keepdims=True))).T
    i, p, t = (reference.signal_from_nits(lms, "pq") @ np.linalg.inv(YCC / 8192).T + [0, 0.5, 0.5]).transpose(2, 0, 1)
    codes = np.linspace(0, 1, 1024)
    curve = np.where(codes < 512 / 1023, *(np.polyval(piece[::-1], codes) for piece in LUMA_PIECES))
    luma = np.interp(i, curve, codes)
    chroma = ((p - 0.25) / 0.5, (t - 0.2 - 0.1 * luma - 0.05 * luma**2) / 0.5)
    halved = [reference.interpolated(plane, np.arange(0.5, 144, 2), np.arange(0, 256, 2)) for plane in chroma]
    return media.untagged(media.frame_of_planes([1023 * plane for plane in (luma, *halved)], is_full=True))


def rpu_unit(profile):
    """Returns the RPU as a NAL unit of HEVC, with its start code."""
    return b"\0\0\0\1\x7c\1" + re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", b"\x19" + rpu(profile))
