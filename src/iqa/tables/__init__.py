"""Tables as people save them, and the ratings that they hold."""
