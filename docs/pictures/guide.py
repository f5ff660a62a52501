"""Make the guide's pictures, by running its examples: python -m docs.pictures.guide"""

import re
from pathlib import Path

import matplotlib.pyplot as plt

HERE = Path(__file__).parent
EXAMPLE_OR_PICTURE = r"^```python\n(.*?)^```|^!\[.*?\]\(pictures/(.*?)\)"

plt.switch_backend("Agg")
plt.rcParams.update(
    {
        "figure.figsize": (7, 3.8),
        "figure.constrained_layout.use": True,
        "axes.spines.top": False,
        "axes.spines.right": False,
    }
)
page, names = (HERE.parent / "guide.md").read_text("utf-8"), {}
for example, picture in re.findall(EXAMPLE_OR_PICTURE, page, re.MULTILINE | re.DOTALL):
    exec(example, names)
    if picture:
        plt.savefig(HERE / picture, dpi=90)
        plt.close("all")
