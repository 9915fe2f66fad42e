"""Linear features of an image, as scikit-learn transformers."""
