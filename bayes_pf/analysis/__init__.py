"""From a study to its result: `analyse`, and each part of the summary that it fills in."""
