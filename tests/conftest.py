from hypothesis import settings
from threadpoolctl import threadpool_limits

import tricorn  # noqa: F401  (loads the BLAS libraries, so that the limit below reaches them)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
threadpool_limits(1)
