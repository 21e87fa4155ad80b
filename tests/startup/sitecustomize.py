"""Run by each Python that the tests start: collecting garbage is a fifth of an import's time."""

import gc

gc.set_threshold(50_000, 20, 100)
