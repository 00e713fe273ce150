"""From a field's settings and its pooled runs to W and their decomposition."""
