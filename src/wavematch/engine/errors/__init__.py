"""From a field's error settings to W, the covariance that its misfit is measured by."""
