"""Track with named cities and lines, on which the planning environments run."""
