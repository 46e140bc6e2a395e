"""What a user asks of a cohort, and the typed answer with its verdict."""
