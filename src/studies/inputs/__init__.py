"""Components that name the user's files, which the lower packages know nothing of."""
