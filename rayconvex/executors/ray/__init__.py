"""Place studies on Ray actors, and their LP and simulation work on tasks."""

import os

# Ray reads this on import. Under `uv run` it would upload the working folder and run elsewhere.
os.environ["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"
