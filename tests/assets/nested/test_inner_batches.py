"""Inner scenarios that stop inside a batch."""

import numpy as np

from maille.assets.nested.tables import batch_notices


def test_a_batch_cut_short_is_warned_of():
    batch = np.repeat(np.arange(3, dtype=np.int32), 4)
    assert [inner for inner in range(1, 13) if not list(batch_notices(inner, batch))] == [4, 8, 12]
    assert next(batch_notices(5, batch)).endswith("take 8.")
