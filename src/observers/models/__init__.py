"""Model observers, as scikit-learn classifiers."""
