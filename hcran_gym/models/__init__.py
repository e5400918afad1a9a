"""The built-in models, which draw an episode's channels and arrivals."""
