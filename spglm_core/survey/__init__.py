"""From the user's files to a survey: sites placed in their water."""
