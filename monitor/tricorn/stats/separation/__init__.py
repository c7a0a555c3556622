"""From the pairs' variances to each clock's own, with intervals."""
