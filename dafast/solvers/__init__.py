"""From a problem to answers: one association, the frontier, or a ranking."""
