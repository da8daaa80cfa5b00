"""The studies that prepare a decision: alternatives, the allocation frontier, key rates and new business."""
