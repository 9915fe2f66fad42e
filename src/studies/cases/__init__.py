"""Drawing a case, and taking it through a method and a display to an observer."""
