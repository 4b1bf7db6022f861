"""Pf with the doubts about it borne out, for a tree whose target is not the study's own."""

import numpy as np

from bayes_pf.assessment.judgement import Assessed
from bayes_pf.assumptions.bounds import levels_of
from bayes_pf.catalogue import Warn
from bayes_pf.failure.inference import Inference


def pf_at_worst(inference: Inference, assessed: Assessed) -> np.ndarray | None:
    """None if nothing is in doubt. Noise and crashes have draws of their own."""
    pf, mended = inference.estimates.pf, assessed.review.pf_at_worst
    worst, levels = pf if mended is None else mended, levels_of(pf)
    if assessed.judgement.warns(Warn.TOO_NARROW) and (doubled := assessed.doubled()):
        worst = np.maximum(worst, doubled.draws.quantiles(levels))
    worst = np.minimum(worst + np.quantile(inference.pf_past_poles, levels), 1.0)
    return worst if (worst > pf).any() else mended
