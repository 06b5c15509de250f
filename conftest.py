"""Under pytest, a notebook's conclusions are assertions, and it sees only the shipped data."""

import os

os.environ.update(GRACEPERIOD_STRICT="1", TQDM_DISABLE="1")
for name in ("GRACEPERIOD_OUT", "GRACEPERIOD_PARTS", "GRACEPERIOD_SCHEDULER"):
    os.environ.pop(name, None)
