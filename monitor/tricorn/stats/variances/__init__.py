"""Terms, their variances, the noise that explains them, and their degrees of freedom."""
