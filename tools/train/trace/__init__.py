"""Fitting Trace's model: the decoder of Segment Anything 2.1, on the embeddings of its frozen encoder."""
