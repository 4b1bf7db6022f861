"""From a study to draws of Pf, as stated or under a change; the estimators; design points."""
