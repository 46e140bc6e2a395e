"""What a cohort shows with no labels: clusters, what they follow, and drift."""
