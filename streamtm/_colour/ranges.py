"""The 15-bit codes that video samples are worked on in, and the limited range of ITU-R BT.709 in those codes."""

# Samples of any depth are shifted to 15 bits, so that the difference of two fits a signed 16-bit lane.
CODE_BITS = 15
MAX_CODE = (1 << CODE_BITS) - 1

_EIGHT_BIT_STEP = 1 << (CODE_BITS - 8)
BLACK_CODE = 16 * _EIGHT_BIT_STEP
WHITE_CODE = 235 * _EIGHT_BIT_STEP
NEUTRAL_CHROMA_CODE = 128 * _EIGHT_BIT_STEP
MAX_CHROMA_CODE = 240 * _EIGHT_BIT_STEP
LUMA_RANGE_CODES = WHITE_CODE - BLACK_CODE
CHROMA_RANGE_CODES = MAX_CHROMA_CODE - BLACK_CODE
