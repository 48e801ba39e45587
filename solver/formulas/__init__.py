"""Users' mathematics: `parsing` turns text into `trees`, and a `function` is a tree or Python."""
