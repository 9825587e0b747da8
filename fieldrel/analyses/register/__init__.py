"""The register of problems: how the findings of each import attach to numbered records that last."""
