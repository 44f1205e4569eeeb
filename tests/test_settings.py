"""No setting goes untested. Each analysis's own tests show what its settings do."""

import dataclasses
import re
from pathlib import Path

from nwb_isi.pipeline.settings import CompareSettings, Settings

# This one sets every setting, and only looks for crashes.
SAYS_NOTHING_OF_EFFECTS = "test_extreme_settings.py"


def test_each_setting_is_named_in_a_test():
    files = Path(__file__).parent.rglob("test_*.py")
    code = "".join(
        file.read_text("utf-8") for file in files if file.name != SAYS_NOTHING_OF_EFFECTS
    )
    words = {word.replace("-", "_").strip("_") for word in re.findall(r"[\w-]+", code)}
    fields = (*dataclasses.fields(Settings), *dataclasses.fields(CompareSettings))
    assert [field.name for field in fields if field.name not in words] == []
