"""This has moved to the error models."""

from qds_stim.error_models.review import review_sinters_model as review_sinters_model
