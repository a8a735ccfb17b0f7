"""What decides whether an exact proof holds. It is trusted, and imports nothing else of the package."""
