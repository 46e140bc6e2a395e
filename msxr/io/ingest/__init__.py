"""From a user's files to a cohort: finding them, archives, sheets, axes and `convert`."""
