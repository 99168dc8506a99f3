"""The files and sizes of Trace's model, which the tool and its training share."""

from enum import IntEnum

ENCODER_FILE = "trace_encoder.onnx"
DECODER_FILE = "trace_decoder.onnx"

CROP_PX = 224  # the side of the square that the encoder sees
MASK_PX = 112  # the side of the decoder's mask, and of the roof evidence that it is given, over the same ground
CONTEXT_PX = 224  # the side of the square around a crop that the roof network sees
LEAST_CROP_NETWORK_PX = 80  # the least ground that a crop covers, in pixels of the roof network's grid
CROP_PER_BUILDING = 2.2  # a crop is this many times as wide as a large building
LEAST_POINTS = 6  # the decoder's points are padded to this many

EMBEDDINGS = ("fine", "middle", "coarse")  # the encoder's outputs, at strides of 4, 8 and 16
DECODER_INPUTS = (*EMBEDDINGS, "evidence", "previous", "points", "kinds")


class PointKind(IntEnum):
    """What a point tells the decoder. The numbers are those of Segment Anything."""

    PADDING = -1
    OUTSIDE = 0
    INSIDE = 1
    TOP_LEFT = 2
    BOTTOM_RIGHT = 3
