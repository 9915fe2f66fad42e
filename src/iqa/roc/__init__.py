"""ROC statistics."""
