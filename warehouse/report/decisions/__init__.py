"""The sections on alternatives, the allocation frontier, key rates and new business."""
