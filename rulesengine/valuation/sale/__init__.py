"""The marginal prices of a business."""
